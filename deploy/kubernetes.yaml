# Six replicas in one namespace. docs/deployment.md has the steps.
apiVersion: v1
kind: Service
metadata:
  name: carousel
spec:
  clusterIP: None
  # No replica is ready until they have found each other.
  publishNotReadyAddresses: true
  selector: {app: carousel}
  ports:
    - {name: peer, port: 17400}
    - {name: client, port: 17401}
    - {name: admin, port: 17402}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: carousel
spec:
  maxUnavailable: 1 # F
  selector:
    matchLabels: {app: carousel}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: replica
spec:
  serviceName: carousel
  replicas: 6
  podManagementPolicy: Parallel
  selector:
    matchLabels: {app: carousel}
  template:
    metadata:
      labels: {app: carousel}
    spec:
      automountServiceAccountToken: false
      terminationGracePeriodSeconds: 30
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        fsGroup: 65532
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      # Two replicas on one node would be two faults when it fails.
      affinity:
        podAntiAffinity:
          requiredDuringSchedulingIgnoredDuringExecution:
            - topologyKey: kubernetes.io/hostname
              labelSelector:
                matchLabels: {app: carousel}
      containers:
        - name: carousel
          image: &image carousel # built from deploy/Dockerfile, and pushed where the nodes can pull it
          imagePullPolicy: IfNotPresent
          args: [serve, --dir, /data]
          env: &env
            - name: POD
              valueFrom:
                fieldRef: {fieldPath: metadata.name}
          ports:
            - {name: peer, containerPort: 17400}
            - {name: client, containerPort: 17401}
            - {name: admin, containerPort: 17402}
          livenessProbe:
            httpGet: {path: /livez, port: admin}
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: admin}
            periodSeconds: 2
          resources:
            requests: {cpu: 500m, memory: 256Mi}
          securityContext: &confined
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          # A pod sees only its own keys. It takes a changed Secret when it restarts.
          volumeMounts: &mounts
            - {name: data, mountPath: /data}
            - {name: new, mountPath: /new}
            - {name: files, mountPath: /data/cluster.toml, subPathExpr: $(POD).cluster.toml}
            - {name: files, mountPath: /data/replica.toml, subPathExpr: $(POD).replica.toml}
            - {name: files, mountPath: /data/replica.key, subPathExpr: $(POD).replica.key}
            - {name: files, mountPath: /data/tokens.toml, subPathExpr: $(POD).tokens.toml}
            - {name: files, mountPath: /data/tls.crt, subPathExpr: $(POD).tls.crt}
            - {name: files, mountPath: /data/tls.key, subPathExpr: $(POD).tls.key}
      initContainers:
        # A replica with no data has forgotten its votes, unless the ConfigMap says that it is new.
        - name: prepare
          image: *image
          imagePullPolicy: IfNotPresent
          args: [prepare, --dir, /data, --if-exists, /new/$(POD)]
          env: *env
          securityContext: *confined
          volumeMounts: *mounts
      volumes:
        - name: new
          configMap: {name: carousel-new, optional: true}
        - name: files
          secret: {secretName: carousel, defaultMode: 288} # 0440
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 20Gi}
