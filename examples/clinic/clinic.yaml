# teleassign plan --config clinic.yaml
# Every option of `teleassign plan --help` can be a key here. Paths start from this file's folder.
doctors: doctors.csv
patients: patients.csv
history: history.csv
out: plan

# The history's column that says whether the patient came.
attended_column: attended

date: 2030-03-04
time_zone: Europe/Berlin
start: "09:00"
block_minutes: 150

# Be ready for one doctor to be called away.
gamma: 1
# Choose the roster by the day as it will run, with appointment times.
costing: day
# On 80% of days, everyone who comes must be seen without overtime.
service_level: 0.8
# own gives each doctor a list. pooled has one waiting room for all.
dispatch: own
