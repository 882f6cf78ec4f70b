"""Results that can go into a paper: tables, images, a report, and a script that repeats the run."""
