# kubectl apply -k deploy/kubernetes, once the namespace and its secret are there: see docs/cluster.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: evosift
resources:
  - coordinator.yaml
  - worker.yaml
  - redis.yaml
  - postgres.yaml
# Name the images that you built from deploy/Dockerfile and pushed. The workers' may add OpenFOAM, or your simulator.
images:
  - {name: evosift, newName: registry.example/evosift, newTag: 0.2.0}
  - {name: evosift-worker, newName: registry.example/evosift, newTag: 0.2.0}
