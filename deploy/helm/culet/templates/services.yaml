apiVersion: v1
kind: Service
metadata:
  name: {{ include "culet.name" . }}
  namespace: {{ .Release.Namespace }}
  labels:
    {{- include "culet.labels" . | nindent 4 }}
  {{- with .Values.service.annotations }}
  annotations: {{ toJson . }}
  {{- end }}
spec:
  type: {{ .Values.service.type }}
  {{- with .Values.service.ipFamilyPolicy }}
  ipFamilyPolicy: {{ . }}
  {{- end }}
  ports:
    - {name: api, port: {{ .Values.service.port }}, targetPort: api}
  selector:
    {{- include "culet.selector" . | nindent 4 }}
    app.kubernetes.io/component: coordinator
{{- range $role := list "coordinator" "node" }}
---
apiVersion: v1
kind: Service
metadata:
  name: {{ include "culet.name" $ }}-{{ $role }}
  namespace: {{ $.Release.Namespace }}
  labels:
    {{- include "culet.labels" $ | nindent 4 }}
    app.kubernetes.io/component: {{ $role }}
spec:
  clusterIP: None
  # Members must find each other to become ready.
  publishNotReadyAddresses: true
  ports:
    - {name: api, port: 7420, targetPort: api}
  selector:
    {{- include "culet.selector" $ | nindent 4 }}
    app.kubernetes.io/component: {{ $role }}
{{- end }}
