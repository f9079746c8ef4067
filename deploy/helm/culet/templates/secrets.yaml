{{- /* Each is made once, read back at every upgrade, and left in place with the volumes when the release is removed. */}}
{{- if not .Values.auth.existingSecret }}
{{- $kept := (lookup "v1" "Secret" .Release.Namespace (include "culet.authSecret" .)).data | default dict }}
apiVersion: v1
kind: Secret
metadata:
  name: {{ include "culet.authSecret" . }}
  namespace: {{ .Release.Namespace }}
  labels:
    {{- include "culet.labels" . | nindent 4 }}
  annotations: {helm.sh/resource-policy: keep}
type: Opaque
data:
  {{- range $key := list "admin-key" "metrics-key" "cluster-secret" }}
  {{ $key }}: {{ get $kept $key | default (randAlphaNum 40 | b64enc) | quote }}
  {{- end }}
{{- end }}
{{- if and .Values.tls.enabled (not .Values.tls.existingSecret) }}
{{- $kept := lookup "v1" "Secret" .Release.Namespace (include "culet.tlsSecret" .) }}
{{- $data := $kept.data }}
{{- $extraNames := .Values.tls.extraNames | sortAlpha | join "," }}
{{- if and $data (ne $extraNames (dig "metadata" "annotations" "culet/extra-names" "" $kept)) }}
{{- fail "tls.extraNames is in the certificate that the chart made, and cannot change: give tls.existingSecret" }}
{{- end }}
{{- if not $data }}
{{- $name := include "culet.name" . }}
{{- $domain := include "culet.domain" . }}
{{- $members := list (printf "*.%s-coordinator.%s" $name $domain) (printf "*.%s-node.%s" $name $domain) }}
{{- $within := printf "%s.%s" $name .Release.Namespace }}
{{- $service := list $name $within (printf "%s.svc" $within) (include "culet.host" .) "localhost" }}
{{- $authority := genCA (printf "%s authority" $name) 3650 }}
{{- $issued := genSignedCert $name (list "127.0.0.1" "::1") (concat $members $service .Values.tls.extraNames) 3650 $authority }}
{{- $data = dict "tls.crt" (b64enc $issued.Cert) "tls.key" (b64enc $issued.Key) "ca.crt" (b64enc $authority.Cert) }}
{{- end }}
---
apiVersion: v1
kind: Secret
metadata:
  name: {{ include "culet.tlsSecret" . }}
  namespace: {{ .Release.Namespace }}
  labels:
    {{- include "culet.labels" . | nindent 4 }}
  annotations: {helm.sh/resource-policy: keep, culet/extra-names: {{ $extraNames | quote }}}
type: kubernetes.io/tls
data: {{ toJson $data }}
{{- end }}
