"""How the lines of a job's log begin, by which a run tells what became of the job."""

STARTED, DONE, FAILED = "Making", "Done in", "Failed:"
