"""`apply`: which picture goes where, and the job that corrects one."""
