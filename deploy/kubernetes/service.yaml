# One replica per array, each under a name of its own: hdsrt-0.hdsrt, hdsrt-1.hdsrt and so on.
# Replicas never share an array, since one process must see all the messages of a slot.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: hdsrt
spec:
  replicas: 2
  serviceName: hdsrt
  podManagementPolicy: Parallel
  selector:
    matchLabels: {app.kubernetes.io/name: hdsrt, app.kubernetes.io/component: service}
  template:
    metadata:
      labels: {app.kubernetes.io/name: hdsrt, app.kubernetes.io/component: service}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "9464"}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: service
          image: hdsrt:0.2.0
          args: [serve, "/etc/hdsrt/rx$(INDEX).toml"]
          env:
            - name: INDEX
              valueFrom:
                fieldRef:
                  fieldPath: metadata.labels['apps.kubernetes.io/pod-index']
            - {name: HDSRT_SERVICE__OBSERVATIONS, value: "tcp://0.0.0.0:5555"}
            - {name: HDSRT_SERVICE__UPDATES, value: "tcp://0.0.0.0:5556"}
            - {name: HDSRT_SERVICE__METRICS, value: "0.0.0.0:9464"}
          ports:
            - {name: observations, containerPort: 5555}
            - {name: updates, containerPort: 5556}
            - {name: metrics, containerPort: 9464}
          startupProbe:  # The first start compiles the estimator.
            httpGet: {path: /readyz, port: metrics}
            periodSeconds: 1
            failureThreshold: 120
          readinessProbe:
            httpGet: {path: /readyz, port: metrics}
          livenessProbe:
            httpGet: {path: /healthz, port: metrics}
          resources:  # No limit on CPU: throttling pauses a process for tens of slots.
            requests: {cpu: "1", memory: 512Mi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: arrays, mountPath: /etc/hdsrt, readOnly: true}
            - {name: compile-cache, mountPath: /var/cache/hdsrt}
      volumes:
        - {name: arrays, configMap: {name: hdsrt-arrays}}
        - {name: compile-cache, emptyDir: {}}
---
apiVersion: v1
kind: Service
metadata:
  name: hdsrt
spec:
  clusterIP: None
  publishNotReadyAddresses: true  # Otherwise DNS caches the absence of a pod that is starting.
  selector: {app.kubernetes.io/name: hdsrt, app.kubernetes.io/component: service}
  ports:
    - {name: observations, port: 5555}
    - {name: updates, port: 5556}
    - {name: metrics, port: 9464}
---
# Observations and updates stay within the namespace; metrics are open to the cluster.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: hdsrt
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: hdsrt}
  policyTypes: [Ingress]
  ingress:
    - from: [{podSelector: {}}]
    - from: [{namespaceSelector: {}}]
      ports: [{port: metrics}]
