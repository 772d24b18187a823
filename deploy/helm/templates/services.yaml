{{- range $role := list "ingress" "egress" }}
---
apiVersion: v1
kind: Service
metadata:
  name: {{ include "roomlog.name" $ }}-{{ $role }}
  labels:
    {{- include "roomlog.labels" $ | nindent 4 }}
  {{- with $.Values.service.annotations }}
  annotations: {{ toJson . }}
  {{- end }}
spec:
  type: {{ $.Values.service.type }}
  selector:
    {{- include "roomlog.selector" $ | nindent 4 }}
    app.kubernetes.io/component: {{ $role }}
  ports:
    - {name: http, port: {{ $.Values.service.port }}, targetPort: http}
{{- end }}
