{{- /* `helm test`: loads a collection through the client Service, counts it, compares its replicas, and drops it. */}}
{{- $name := printf "%s-test" (include "culet.name" .) }}
apiVersion: v1
kind: Pod
metadata:
  name: {{ $name }}
  namespace: {{ .Release.Namespace }}
  labels:
    {{- include "culet.labels" . | nindent 4 }}
    app.kubernetes.io/component: test
  annotations:
    helm.sh/hook: test
    helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
    # A volume shows this to the containers as a file.
    documents: |
      id,color
      1,red
      2,blue
      3,red
spec:
  {{- include "culet.clientPod" . | nindent 2 }}
  {{- $collection := printf "helm-test-%s" (randAlphaNum 8 | lower) }}
  initContainers:
    {{- include "culet.testStep" (list . "load" $collection "/test/documents") | nindent 4 }}
    {{- include "culet.testStep" (list . "query" $collection "--facet=color") | nindent 4 }}
    {{- include "culet.testStep" (list . "admin" "verify" $collection) | nindent 4 }}
  containers:
    {{- include "culet.testStep" (list . "drop" $collection "--yes") | nindent 4 }}
  volumes:
    - name: test
      projected:
        sources:
          - downwardAPI: {items: [{path: documents, fieldRef: {fieldPath: "metadata.annotations['documents']"}}]}
          {{- if .Values.tls.enabled }}
          - secret: {name: {{ include "culet.tlsSecret" . }}, items: [{key: ca.crt, path: ca.crt}]}
          {{- end }}

{{- /* Takes the root, and then a command's arguments. */}}
{{- define "culet.testStep" -}}
{{- $root := first . -}}
- name: {{ index . 1 }}
  {{- include "culet.container" $root | nindent 2 }}
  args: {{ rest . | toJson }}
  env:
    - {name: CULET_URL, value: {{ include "culet.url" $root | quote }}}
    - name: CULET_KEY
      valueFrom: {{ include "culet.adminKey" $root }}
    {{- if $root.Values.tls.enabled }}
    - {name: CULET_TLS_CA, value: /test/ca.crt}
    {{- end }}
  resources:
    requests: {cpu: 10m, memory: 64Mi}
    limits: {memory: 256Mi}
  volumeMounts:
    - {name: test, mountPath: /test, readOnly: true}
{{- end }}
