# `snakemake` looks here first, and finds profiles/default beside this file.


include: "workflow/Snakefile"


rule default:  # an included file cannot set the default target
    input:
        FINAL,


session.leave_default_target_to_user()
