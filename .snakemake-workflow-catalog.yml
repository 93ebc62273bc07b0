usage:
  mandatory-flags:
    desc: Install the odtr package beside Snakemake first. Its jobs run in that environment.
  software-stack-deployment:
    conda: false
    apptainer: false
    apptainer+conda: false
  report: true
