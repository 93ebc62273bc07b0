def users_files(jobs, field):
    """An input that no job makes. Its checksum is in the output's name, so its date is ignored."""
    return lambda wildcards: [local(ancient(path)) for path in jobs.input(field)(wildcards)]


def shown(paths, category):
    """Outputs that `snakemake --report` includes."""
    return [report(path, category=category) for path in paths]


def stamp(jobs):
    """An input that is new whenever the result files come from other settings. With a storage
    plugin there is none: a local input would keep the job off the cluster."""
    if workflow.storage_settings.default_storage_provider:
        return []
    return local(session.settings_stamp(jobs.step))
