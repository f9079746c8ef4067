{{/* What every pod's spec has. With "culet.container" it meets the `restricted` pod security level. */}}
{{- define "culet.pod" -}}
automountServiceAccountToken: false
enableServiceLinks: false
securityContext:
  runAsNonRoot: true
  seccompProfile: {type: RuntimeDefault}
  fsGroupChangePolicy: OnRootMismatch
  {{- with .Values.podSecurityContext }}
  {{- toYaml . | nindent 2 }}
  {{- end }}
{{- with .Values.image.pullSecrets }}
imagePullSecrets: {{ toJson . }}
{{- end }}
{{- end -}}

{{/* The spec of a pod that runs a client's command once, wherever the coordinators may run. */}}
{{- define "culet.clientPod" -}}
{{ include "culet.pod" . }}
restartPolicy: Never
{{- range $key, $value := pick .Values.coordinators "nodeSelector" "tolerations" }}
{{ $key }}: {{ toJson $value }}
{{- end }}
{{- end -}}

{{- define "culet.container" -}}
image: {{ printf "%s:%s" .Values.image.repository (.Values.image.tag | default .Chart.AppVersion) | quote }}
imagePullPolicy: {{ .Values.image.pullPolicy }}
terminationMessagePolicy: FallbackToLogsOnError
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities: {drop: [ALL]}
{{- end -}}

{{- define "culet.adminKey" -}}
{secretKeyRef: {name: {{ include "culet.authSecret" . }}, key: admin-key}}
{{- end -}}
