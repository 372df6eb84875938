# An application with a gateway beside it, at http://127.0.0.1:17398. docs/gateway.md has the steps.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: application
spec:
  selector:
    matchLabels: {app: application}
  template:
    metadata:
      labels: {app: application}
    spec:
      securityContext:
        fsGroup: 65532
      containers:
        - name: application
          image: application # yours
      initContainers:
        # It starts before the application, and stops after it. The kubelet cannot reach a pod's
        # loopback, so it has no probes: let the application's own readiness ask /readyz.
        - name: gateway
          restartPolicy: Always
          image: carousel # built from deploy/Dockerfile, and pushed where the nodes can pull it
          imagePullPolicy: IfNotPresent
          args: [gateway, --dir, /data, --config, /client/client.toml]
          resources:
            requests: {cpu: 100m, memory: 256Mi}
          securityContext:
            runAsNonRoot: true
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
            seccompProfile: {type: RuntimeDefault}
          # Only the gateway sees the cluster's tokens.
          volumeMounts:
            - {name: gateway, mountPath: /data}
            - {name: client, mountPath: /client, readOnly: true}
      volumes:
        - name: gateway
          emptyDir: {}
        - name: client
          secret: {secretName: carousel-client, defaultMode: 288} # 0440
