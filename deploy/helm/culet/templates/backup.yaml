{{- if .Values.backup.enabled }}
{{- $backup := .Values.backup }}
apiVersion: batch/v1
kind: CronJob
metadata:
  name: {{ include "culet.name" . }}-backup
  namespace: {{ .Release.Namespace }}
  labels:
    {{- include "culet.labels" . | nindent 4 }}
spec:
  schedule: {{ $backup.schedule | quote }}
  timeZone: {{ $backup.timeZone | quote }}
  concurrencyPolicy: Forbid
  jobTemplate:
    spec:
      backoffLimit: 3
      # A run that hangs would otherwise keep all later ones from starting.
      activeDeadlineSeconds: {{ int $backup.timeoutSeconds }}
      template:
        metadata:
          # The NetworkPolicy lets in pods with the release's labels.
          labels:
            {{- include "culet.selector" . | nindent 12 }}
            app.kubernetes.io/component: backup
            {{- with $backup.podLabels }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
          annotations: {{ toJson $backup.podAnnotations }}
        spec:
          {{- include "culet.clientPod" . | nindent 10 }}
          {{- with $backup.serviceAccountName }}
          serviceAccountName: {{ . | quote }}
          {{- end }}
          containers:
            - name: backup
              {{- include "culet.container" . | nindent 14 }}
              args: [backup, --all, --to, {{ $backup.to | quote }}]
              {{- with $backup.existingSecret }}
              envFrom:
                - secretRef: {name: {{ . | quote }}}
              {{- end }}
              env:
                - {name: CULET_URL, value: {{ include "culet.url" . | quote }}}
                - name: CULET_KEY
                  valueFrom: {{ include "culet.adminKey" . }}
                {{- if .Values.tls.enabled }}
                - {name: CULET_TLS_CA, value: /tls/ca.crt}
                {{- end }}
                {{- with $backup.env }}
                {{- toYaml . | nindent 16 }}
                {{- end }}
              resources: {{ toJson $backup.resources }}
              volumeMounts:
                - {name: tmp, mountPath: /tmp}
                {{- if .Values.tls.enabled }}
                - {name: tls, mountPath: /tls, readOnly: true}
                {{- end }}
          volumes:
            - {name: tmp, emptyDir: {}}
            {{- if .Values.tls.enabled }}
            - {name: tls, secret: {secretName: {{ include "culet.tlsSecret" . }}, items: [{key: ca.crt, path: ca.crt}]}}
            {{- end }}
{{- end }}
