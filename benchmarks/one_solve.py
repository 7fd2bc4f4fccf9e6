"""Does the runs that its argument describes in JSON, and prints a row for each. It works with any version of rpray."""

import json
import os
import sys

import rpray

if __name__ == "__main__":
    job = json.loads(sys.argv[1])
    os.sched_setaffinity(0, job["cores"])
    for source in job["sources"]:
        instance = rpray.read_instance(**source) if "path" in source else rpray.generate(**source)
        for seed in job["seeds"]:
            print(json.dumps(rpray.solve(instance, seed=seed, **job["arguments"]).to_dict()), flush=True)
