"""Does the runs that its argument describes in JSON, and prints a row for each. It works with any version of rpray."""

import json
import os
import sys
import time

import rpray

if __name__ == "__main__":
    job = json.loads(sys.argv[1])
    os.sched_setaffinity(0, job["cores"])
    exec(job["prelude"])
    for source in job["sources"]:
        instance = rpray.read_instance(**source) if "path" in source else rpray.generate(**source)
        if job["warms_up"]:  # so that ranking and loading kernels stay out of the processor's time
            rpray.solve(instance, **job["arguments"] | {"stop": {"seconds": 0.01}})
        for seed in job["seeds"]:
            before = time.process_time()
            row = rpray.solve(instance, seed=seed, **job["arguments"]).to_dict()
            print(json.dumps(row | {"processor_seconds": time.process_time() - before}), flush=True)
