# A StatefulSet, so that a worker's next pod finds the results that are left in its spool.
apiVersion: v1
kind: Service
metadata: {name: worker}
spec:
  selector: {app: worker}
  clusterIP: None
---
apiVersion: apps/v1
kind: StatefulSet
metadata: {name: worker}
spec:
  serviceName: worker
  replicas: 4
  podManagementPolicy: Parallel
  selector: {matchLabels: {app: worker}}
  template:
    metadata: {labels: {app: worker}}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: worker
          image: evosift-worker
          # One slot a pod: on cgroup v2, a simulator that runs out of memory takes its whole container with it.
          args: [worker, --slots, "1"]
          env:
            - name: REDIS_PASSWORD
              valueFrom: {secretKeyRef: {name: evosift, key: REDIS_PASSWORD}}
            - name: EVOSIFT_BROKER
              value: redis://:$(REDIS_PASSWORD)@redis:6379/0
          # What one run of your simulator needs.
          resources:
            requests: {cpu: "1", memory: 1Gi}
          volumeMounts: [{name: work, mountPath: /var/lib/evosift}]
          securityContext: {allowPrivilegeEscalation: false, capabilities: {drop: [ALL]}}
  volumeClaimTemplates:
    - metadata: {name: work}
      spec:
        accessModes: [ReadWriteOnce]
        resources: {requests: {storage: 10Gi}}
