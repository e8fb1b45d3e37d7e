#!/usr/bin/env bash
# A one-node SLURM, to be run as root in new network, mount and host-name namespaces.
# It prints "ready", serves until its standard input closes, and then stops its daemons.
set -euo pipefail
state=$1

hostname localhost
ip link set lo up
# Name look-ups fail while 127.0.0.1 is the only address.
ip address add 127.0.0.2/8 dev lo
# The jobstep plugin drops SLURM_CONF, so the files must be at their usual paths.
mount -t tmpfs tmpfs /etc/slurm
mount -t tmpfs -o mode=755 tmpfs /run
mkdir /run/munge "$state/spool" "$state/saved"

cat > /etc/slurm/slurm.conf <<CONF
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
StateSaveLocation=$state/saved
SlurmdSpoolDir=$state/spool
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SchedulerParameters=batch_sched_delay=0,sched_interval=1
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AccountingStorageType=accounting_storage/none
SlurmdParameters=config_overrides
MinJobAge=3600
EnforcePartLimits=ALL
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=main Nodes=localhost Default=YES State=UP
PartitionName=short Nodes=localhost MaxTime=60 State=UP
CONF

daemons=()
trap 'scancel --user=root || true; kill "${daemons[@]}"; wait' EXIT
mungekey --create --keyfile=/run/munge/key
munged --foreground --force --key-file=/run/munge/key --seed-file=/run/munge/seed &> "$state/munged.log" &
daemons+=($!)
for _ in {1..100}; do [ -S /run/munge/munge.socket.2 ] && break || sleep 0.1; done
slurmctld -D &> "$state/slurmctld.log" &
daemons+=($!)
slurmd -D &> "$state/slurmd.log" &
daemons+=($!)
for _ in {1..60}; do [ "$(sinfo --noheader --format=%t)" = idle ] && break || sleep 0.5; done
[ "$(sinfo --noheader --format=%t)" = idle ]

echo "ready ${daemons[*]}"
read -r || true
