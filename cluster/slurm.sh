#!/usr/bin/env bash
# One Ray node on each Slurm node, and rpray on the first. Activate rpray's environment, then:
#
#   sbatch cluster/slurm.sh configs/euclid15.yaml --output "$SCRATCH/euclid15"
#
# Submitting it again resumes.
#SBATCH --job-name=rpray
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=16
#SBATCH --time=04:00:00
#SBATCH --signal=B:TERM@30
set -euo pipefail

RAY_AUTH_TOKEN=$(python -c 'import secrets; print(secrets.token_hex(32))')
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0

mapfile -t hosts < <(scontrol show hostnames "$SLURM_JOB_NODELIST")
head_ip=$(getent ahostsv4 "${hosts[0]}" | awk 'NR == 1 {print $1}')
port=$((20000 + SLURM_JOB_ID % 10000))

start_node() {
    local host=$1
    shift
    # Some versions of srun do not inherit the job's cores, and Ray does not see them by itself.
    srun --nodes=1 --ntasks=1 --cpus-per-task="$SLURM_CPUS_PER_TASK" --nodelist="$host" --export=ALL \
        ray start --block --num-cpus "$SLURM_CPUS_PER_TASK" "$@" &
}

start_node "${hosts[0]}" --head --node-ip-address "$head_ip" --port "$port" --include-dashboard false
for attempt in $(seq 60); do
    ray health-check --address "$head_ip:$port" 2>/dev/null && break
    if [ "$attempt" -eq 60 ]; then
        echo "The Ray head did not start." >&2
        exit 1
    fi
    sleep 2
done
for host in "${hosts[@]:1}"; do
    start_node "$host" --address "$head_ip:$port"
done

# rpray takes up the workers as they join, and hears Slurm's warning itself. Slurm ends the nodes after it.
exec rpray run "$@" --address "$head_ip:$port"
