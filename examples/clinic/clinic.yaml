# teleassign plan --config clinic.yaml
# Every option of `teleassign plan --help` can be a key here. Paths start from this file's folder.
doctors: doctors.csv
patients: patients.csv
history: history.csv
out: plan

# The history's column that says whether the patient came.
attended_column: attended

date: 2030-03-04
start: "09:00"
block_minutes: 150

# Be ready for one doctor to be called away.
gamma: 1
# Count every cost as money, and ask that 95% of days fit without overtime.
costing: full
service_level: 0.95
