# For the Dask Kubernetes operator. Set both images to where you have pushed yours.
apiVersion: kubernetes.dask.org/v1
kind: DaskCluster
metadata:
  name: cityplume
spec:
  worker:
    replicas: 8
    spec:
      securityContext: { runAsNonRoot: true }
      containers:
        - name: worker
          image: cityplume
          imagePullPolicy: IfNotPresent
          args: [dask, worker, --name, $(DASK_WORKER_NAME), --nthreads, "1", --no-dashboard]
          envFrom:
            - secretRef: { name: cityplume-s3 } # the AWS_* variables
          resources:
            requests: { cpu: "1", memory: 3Gi }
            limits: { memory: 3Gi }
  scheduler:
    spec:
      securityContext: { runAsNonRoot: true }
      containers:
        - name: scheduler
          image: cityplume
          imagePullPolicy: IfNotPresent
          args: [dask, scheduler, --no-dashboard]
          ports:
            - { name: tcp-comm, containerPort: 8786, protocol: TCP }
            - { name: http-dashboard, containerPort: 8787, protocol: TCP }
          readinessProbe:
            httpGet: { port: http-dashboard, path: /health }
    service:
      type: ClusterIP
      selector:
        dask.org/cluster-name: cityplume
        dask.org/component: scheduler
      ports:
        - { name: tcp-comm, port: 8786, targetPort: tcp-comm, protocol: TCP }
        - { name: http-dashboard, port: 8787, targetPort: http-dashboard, protocol: TCP }
