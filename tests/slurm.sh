#!/usr/bin/env bash
# Run a command beside a single-node Slurm, then stop it:  tests/slurm.sh COMMAND...
# Needs root, and Debian's slurm-wlm, munge and iproute2. The cluster lives in network and mount
# namespaces of its own: it has only a loopback interface, and leaves /etc/slurm as it was.
set -euo pipefail
if [ -z "${ODTR_TEST_SLURM:-}" ]; then
  ODTR_TEST_SLURM=1 exec unshare --net --mount bash "$0" "$@"
fi
ip link set lo up
ip address add 127.0.0.2/8 dev lo  # with 127.0.0.1 alone, getaddrinfo finds no IPv4

state=$(mktemp -d)
daemons=()
stop() {
  timeout 10 scancel --user root 2>/dev/null || true
  kill "${daemons[@]}" 2>/dev/null || true
  wait
  rm -rf "$state"
}
trap stop EXIT

chmod 755 "$state"
mkdir "$state/etc" "$state/controller" "$state/node"
mount --bind "$state/etc" /etc/slurm  # the job-step plugin drops SLURM_CONF
host=$(hostname -s)
cat > /etc/slurm/slurm.conf <<EOF
ClusterName=test
SlurmctldHost=$host(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket=$state/munge.socket
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
SchedulerParameters=batch_sched_delay=0,sched_interval=1
EnforcePartLimits=ALL
MpiDefault=none
ReturnToService=2
SlurmdParameters=config_overrides
StateSaveLocation=$state/controller
SlurmdSpoolDir=$state/node
SlurmctldPidFile=$state/slurmctld.pid
SlurmdPidFile=$state/slurmd.pid
NodeName=$host NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=main Nodes=$host Default=YES MaxTime=INFINITE State=UP
PartitionName=brief Nodes=$host MaxTime=1 State=UP
PartitionName=short Nodes=$host MaxTime=15 State=UP
EOF

(umask 077 && head -c 128 /dev/urandom > "$state/munge.key")
munged --foreground --force --socket "$state/munge.socket" --key-file "$state/munge.key" \
  --pid-file "$state/munged.pid" --seed-file "$state/munge.seed" > "$state/munged.log" 2>&1 &
daemons+=($!)
sleep 1
slurmctld -D > "$state/slurmctld.log" 2>&1 &
daemons+=($!)
slurmd -D > "$state/slurmd.log" 2>&1 &
daemons+=($!)

for _ in $(seq 60); do
  if [ "$(sinfo --noheader --format %T 2>/dev/null)" = idle ]; then
    "$@"
    exit
  fi
  sleep 1
done
echo "Slurm did not start:" >&2
tail -n 20 "$state"/*.log >&2
exit 1
