# A simulated driver for each array. Leave this file out once real radios feed the services.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: hdsrt-simulator
spec:
  replicas: 2
  serviceName: hdsrt-simulator
  podManagementPolicy: Parallel
  selector:
    matchLabels: {app.kubernetes.io/name: hdsrt, app.kubernetes.io/component: simulator}
  template:
    metadata:
      labels: {app.kubernetes.io/name: hdsrt, app.kubernetes.io/component: simulator}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: driver
          image: hdsrt:0.2.0
          args: [drive, "/etc/hdsrt/rx$(INDEX).toml"]
          env:
            - name: INDEX
              valueFrom:
                fieldRef:
                  fieldPath: metadata.labels['apps.kubernetes.io/pod-index']
            - {name: HDSRT_SERVICE__OBSERVATIONS, value: "tcp://hdsrt-$(INDEX).hdsrt:5555"}
          resources:
            requests: {cpu: 500m, memory: 256Mi}
            limits: {memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: arrays, mountPath: /etc/hdsrt, readOnly: true}
      volumes:
        - {name: arrays, configMap: {name: hdsrt-arrays}}
