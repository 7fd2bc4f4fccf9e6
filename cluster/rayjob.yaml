# A KubeRay job. Set the image and the bucket, and give the head's pod the right to write to it.
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: rpray
spec:
  entrypoint: rpray run /opt/rpray/configs/euclid15.yaml --output s3://YOUR-BUCKET/euclid15
  backoffLimit: 3  # a new attempt resumes from the bucket
  shutdownAfterJobFinishes: true
  rayClusterSpec:
    rayVersion: "2.61.0"
    authOptions:
      mode: token
    enableInTreeAutoscaling: true
    headGroupSpec:
      serviceType: ClusterIP  # the Jobs service is for the submitter inside the cluster, and needs the token
      rayStartParams:
        num-cpus: "0"
        disable-usage-stats: "true"
      template:
        spec:
          containers:
            - name: head
              image: rpray:latest
              imagePullPolicy: IfNotPresent
              resources:
                requests: {cpu: "2", memory: 4Gi}
                limits: {cpu: "2", memory: 4Gi}
    workerGroupSpecs:
      - groupName: workers
        replicas: 1
        minReplicas: 0
        maxReplicas: 16
        rayStartParams: {}
        template:
          spec:
            containers:
              - name: worker
                image: rpray:latest
                imagePullPolicy: IfNotPresent
                resources:
                  requests: {cpu: "8", memory: 8Gi}
                  limits: {cpu: "8", memory: 8Gi}
