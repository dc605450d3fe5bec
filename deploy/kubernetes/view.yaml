# One live view for all arrays: kubectl port-forward service/hdsrt-view 8080
apiVersion: apps/v1
kind: Deployment
metadata:
  name: hdsrt-view
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: hdsrt, app.kubernetes.io/component: view}
  template:
    metadata:
      labels: {app.kubernetes.io/name: hdsrt, app.kubernetes.io/component: view}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: view
          image: hdsrt:0.2.0
          args:
            - view
            - --listen=0.0.0.0:8080
            - tcp://hdsrt-0.hdsrt:5556
            - tcp://hdsrt-1.hdsrt:5556
          ports:
            - {name: http, containerPort: 8080}
          readinessProbe:
            httpGet: {path: /healthz, port: http}
          livenessProbe:
            httpGet: {path: /healthz, port: http}
          resources:
            requests: {cpu: 100m, memory: 128Mi}
            limits: {memory: 512Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
---
apiVersion: v1
kind: Service
metadata:
  name: hdsrt-view
spec:
  selector: {app.kubernetes.io/name: hdsrt, app.kubernetes.io/component: view}
  ports:
    - {name: http, port: 8080}
