#!/usr/bin/env bash
# Run a command beside a Slurm cluster of one node, as root:  scripts/with_slurm.sh COMMAND...
#
# Both live in namespaces of their own, whose only network is loopback, and all of it ends with the command.
# The node has three CPUs. Jobs of the partition `urgent` preempt those of `main`.
set -euo pipefail

if [[ $$ != 1 ]]; then
    exec unshare --net --uts --pid --mount-proc --kill-child "$0" "$@"
fi

ip link set lo up
ip address add 127.0.0.2/8 dev lo  # with 127.0.0.1 alone, the resolver takes the machine to have no IPv4
hostname localhost
state=$(mktemp -d)
trap 'rm -rf "$state"' EXIT
chmod 755 "$state"
export SLURM_CONF=$state/slurm.conf

cat > "$SLURM_CONF" <<CONF
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthInfo=socket=$state/munge.socket,cred_expire=5
StateSaveLocation=$state
SlurmdSpoolDir=$state/spool
SlurmctldPidFile=$state/slurmctld.pid
SlurmdPidFile=$state/slurmd.pid
SlurmctldLogFile=$state/slurmctld.log
SlurmdLogFile=$state/slurmd.log
SlurmdParameters=config_overrides
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=sched_interval=2,batch_sched_delay=0
PreemptType=preempt/partition_prio
PreemptMode=REQUEUE
KillWait=5
NodeName=localhost NodeAddr=127.0.0.1 CPUs=3 RealMemory=65536
PartitionName=main Nodes=localhost Default=YES PriorityTier=1
PartitionName=urgent Nodes=localhost PriorityTier=2
CONF

mungekey --create --keyfile "$state/munge.key"
munged --force --socket "$state/munge.socket" --key-file "$state/munge.key" --pid-file "$state/munged.pid" \
    --log-file "$state/munged.log" --seed-file "$state/munged.seed"
slurmctld
slurmd
for _ in {1..60}; do
    if [[ $(sinfo --noheader --partition main --format %t 2> /dev/null) == idle ]]; then
        "$@"
        exit
    fi
    sleep 0.5
done
tail -n 20 "$state"/slurm*.log >&2
echo "The cluster did not start." >&2
exit 1
