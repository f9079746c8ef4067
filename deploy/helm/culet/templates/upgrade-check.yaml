{{- /*
Refuses an upgrade while `culet admin status` shows a problem. Kubernetes replaces `Parallel` pods from the highest number
down, and does not look at the lower ones. So with one member already down, the next restart would cost a majority.

The check calls the cluster that is running, whose addresses, key and TLS may differ from the new values. So it takes them
from the coordinators' StatefulSet. Where there is none, or a tool renders the chart without asking, there is no check.
*/}}
{{- $running := lookup "apps/v1" "StatefulSet" .Release.Namespace (printf "%s-coordinator" (include "culet.name" .)) }}
{{- $check := .Values.upgradeCheck }}
{{- $skipped := and $check.skipOnce (ne $check.skipOnce (dig "metadata" "annotations" "culet/skipped-check" "" $running)) }}
{{- if and $check.enabled $running (not $skipped) }}
{{- $env := dict }}
{{- range $running.spec.template.spec.containers }}
{{- if eq .name "culet" }}
{{- range .env }}{{ $_ := set $env .name . }}{{ end }}
{{- end }}
{{- end }}
{{- $tlsSecret := "" }}
{{- range $running.spec.template.spec.volumes }}
{{- if eq .name "tls" }}{{ $tlsSecret = .secret.secretName }}{{ end }}
{{- end }}
{{- $scheme := ternary "https://" "http://" (ne $tlsSecret "") }}
apiVersion: batch/v1
kind: Job
metadata:
  name: {{ include "culet.name" . }}-upgrade-check
  namespace: {{ .Release.Namespace }}
  labels:
    {{- include "culet.labels" . | nindent 4 }}
  annotations:
    helm.sh/hook: pre-upgrade
    helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
    helm.sh/hook-output-log-policy: hook-failed
spec:
  # The second try comes 10 s later, by when an election is over.
  backoffLimit: 1
  # Ends a check whose image cannot be pulled, before Helm's own five minutes are over.
  activeDeadlineSeconds: 240
  ttlSecondsAfterFinished: 86400
  template:
    metadata:
      # The NetworkPolicy lets in pods with the release's labels.
      labels:
        {{- include "culet.selector" . | nindent 8 }}
        app.kubernetes.io/component: upgrade-check
        {{- with $check.podLabels }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
      annotations: {{ toJson $check.podAnnotations }}
    spec:
      {{- include "culet.clientPod" . | nindent 6 }}
      containers:
        - name: check
          {{- include "culet.container" . | nindent 10 }}
          args: [admin, status, --check]
          env:
            - {name: CULET_URL, value: {{ print $scheme (replace "," (print "," $scheme) $env.CULET_PEERS.value) | quote }}}
            - {{ toJson $env.CULET_KEY }}
            {{- if $tlsSecret }}
            - {name: CULET_TLS_CA, value: /tls/ca.crt}
            {{- end }}
          resources:
            requests: {cpu: 10m, memory: 64Mi}
            limits: {memory: 256Mi}
      {{- if $tlsSecret }}
          volumeMounts:
            - {name: tls, mountPath: /tls, readOnly: true}
      volumes:
        - {name: tls, secret: {secretName: {{ $tlsSecret }}, items: [{key: ca.crt, path: ca.crt}]}}
      {{- end }}
{{- end }}
