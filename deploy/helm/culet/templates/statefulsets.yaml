{{- range $role, $own := dict "coordinator" .Values.coordinators "node" .Values.nodes }}
{{- with $ }}
{{- $set := printf "%s-%s" (include "culet.name" .) $role }}
{{- $scheme := ternary "HTTPS" "HTTP" .Values.tls.enabled }}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: {{ $set }}
  namespace: {{ .Release.Namespace }}
  labels:
    {{- include "culet.labels" . | nindent 4 }}
    app.kubernetes.io/component: {{ $role }}
  {{- with .Values.upgradeCheck.skipOnce }}
  # Tells the next upgrade that this reason to skip the check has been used.
  annotations: {culet/skipped-check: {{ quote . }}}
  {{- end }}
spec:
  serviceName: {{ $set }}
  replicas: {{ $own.replicas }}
  # No coordinator is ready before all of them have met, and a broken node must not keep the others from starting.
  podManagementPolicy: Parallel
  selector:
    matchLabels:
      {{- include "culet.selector" . | nindent 6 }}
      app.kubernetes.io/component: {{ $role }}
  template:
    metadata:
      labels:
        {{- include "culet.selector" . | nindent 8 }}
        app.kubernetes.io/component: {{ $role }}
        {{- with $own.podLabels }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
      {{- with $own.podAnnotations }}
      annotations: {{ toJson . }}
      {{- end }}
    spec:
      {{- include "culet.pod" . | nindent 6 }}
      # The pause before SIGTERM, 20 s for the calls in flight, and time to hand over and close the data.
      terminationGracePeriodSeconds: 60
      {{- range $key, $value := pick $own "nodeSelector" "tolerations" "affinity" "priorityClassName" }}
      {{- if $value }}
      {{ $key }}: {{ toJson $value }}
      {{- end }}
      {{- end }}
      topologySpreadConstraints:
        {{- range $key, $policy := dict "kubernetes.io/hostname" .Values.spread.machines "topology.kubernetes.io/zone" .Values.spread.zones }}
        - topologyKey: {{ $key }}
          maxSkew: 1
          whenUnsatisfiable: {{ $policy }}
          labelSelector:
            matchLabels:
              {{- include "culet.selector" $ | nindent 14 }}
              app.kubernetes.io/component: {{ $role }}
        {{- end }}
      containers:
        - name: culet
          {{- include "culet.container" . | nindent 10 }}
          args: [{{ $role }}]
          ports:
            - {name: api, containerPort: 7420}
          env:
            - name: CULET_NAME
              valueFrom: {fieldRef: {fieldPath: metadata.name}}
            - {name: CULET_ADVERTISE, value: "$(CULET_NAME).{{ $set }}.{{ include "culet.domain" . }}:7420"}
            # IPv6 and IPv4. On a kernel without IPv6 the server takes it for 0.0.0.0.
            - {name: CULET_LISTEN, value: "[::]:7420"}
            # A folder inside the volume, whose root may hold lost+found.
            - {name: CULET_DATA, value: /data/culet}
            {{- if eq $role "coordinator" }}
            - {name: CULET_PEERS, value: {{ include "culet.coordinators" . | quote }}}
            - {name: CULET_ALLOW_ORIGIN, value: {{ join "," .Values.auth.allowedOrigins | quote }}}
            - {name: CULET_SLOW_QUERY_MS, value: {{ int .Values.log.slowQueryMs | quote }}}
            - name: CULET_ADMIN_KEY
              valueFrom: {{ include "culet.adminKey" . }}
            # For `kubectl exec … culet`. Its own coordinator answers even when the Service has none that is ready.
            - {name: CULET_URL, value: "{{ lower $scheme }}://$(CULET_ADVERTISE)"}
            - name: CULET_KEY
              valueFrom: {{ include "culet.adminKey" . }}
            {{- else }}
            - {name: CULET_JOIN, value: {{ include "culet.coordinators" . | quote }}}
            # Empty, and so no zone, unless the cluster copies this label from a machine to its pods.
            - name: CULET_ZONE
              valueFrom: {fieldRef: {fieldPath: "metadata.labels['topology.kubernetes.io/zone']"}}
            {{- end }}
            - name: CULET_CLUSTER_SECRET
              valueFrom: {secretKeyRef: {name: {{ include "culet.authSecret" . }}, key: cluster-secret}}
            - name: CULET_METRICS_KEY
              valueFrom: {secretKeyRef: {name: {{ include "culet.authSecret" . }}, key: metrics-key}}
            {{- if .Values.tls.enabled }}
            - {name: CULET_TLS_CERT, value: /tls/tls.crt}
            - {name: CULET_TLS_KEY, value: /tls/tls.key}
            - {name: CULET_TLS_CA, value: /tls/ca.crt}
            {{- end }}
            - {name: CULET_LOG, value: {{ .Values.log.level | quote }}}
            - {name: CULET_LOG_FORMAT, value: {{ .Values.log.format }}}
            {{- if .Values.tracing.otlpEndpoint }}
            - {name: CULET_OTLP_ENDPOINT, value: {{ .Values.tracing.otlpEndpoint | quote }}}
            - {name: CULET_TRACE_RATIO, value: {{ .Values.tracing.ratio | quote }}}
            {{- end }}
            {{- with $own.env }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
          # The port opens once the Raft log has been read, and a coordinator's labels.
          startupProbe:
            httpGet: {path: /healthz, port: api, scheme: {{ $scheme }}}
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 300
          livenessProbe:
            httpGet: {path: /healthz, port: api, scheme: {{ $scheme }}}
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          # It does not depend on a quorum, so a loss of one never takes the survivors out of the Service.
          readinessProbe:
            httpGet: {path: /readyz, port: api, scheme: {{ $scheme }}}
            periodSeconds: 2
            timeoutSeconds: 2
            {{- if gt (int $own.replicas) 1 }}
            # In place of the StatefulSet's minReadySeconds, which disruption budgets ignore, and Kubernetes up to 1.33
            # too for Parallel pods.
            successThreshold: {{ add1 (div (add1 (int .Values.minReadySeconds)) 2) }}
            {{- end }}
          {{- if eq $role "coordinator" }}
          # It goes on serving until every proxy has heard that it is leaving.
          lifecycle:
            preStop: {sleep: {seconds: 5}}
          {{- end }}
          resources: {{ toJson $own.resources }}
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: tmp, mountPath: /tmp}
            {{- if .Values.tls.enabled }}
            - {name: tls, mountPath: /tls, readOnly: true}
            {{- end }}
      volumes:
        - {name: tmp, emptyDir: {}}
        {{- if .Values.tls.enabled }}
        - {name: tls, secret: {secretName: {{ include "culet.tlsSecret" . }}, defaultMode: 288}} # 0440
        {{- end }}
  # A claim outlives its pod, a lower number of replicas, and the release.
  volumeClaimTemplates:
    - apiVersion: v1
      kind: PersistentVolumeClaim
      metadata: {name: data}
      spec:
        accessModes: [ReadWriteOnce]
        resources: {requests: {storage: {{ $own.storage.size | quote }}}}
        {{- with $own.storage.className }}
        storageClassName: {{ . | quote }}
        {{- end }}
{{- end }}
{{- end }}
