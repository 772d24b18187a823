{{- with .Values.ingress }}
{{- if .enabled }}
apiVersion: networking.k8s.io/v1
kind: Ingress
metadata:
  name: {{ include "roomlog.name" $ }}
  labels:
    {{- include "roomlog.labels" $ | nindent 4 }}
  {{- with .annotations }}
  annotations: {{ toJson . }}
  {{- end }}
spec:
  {{- with .className }}
  ingressClassName: {{ quote . }}
  {{- end }}
  {{- if .tlsSecret }}
  tls:
    - {hosts: [{{ quote .host }}], secretName: {{ quote .tlsSecret }}}
  {{- end }}
  rules:
    - host: {{ quote .host }}
      http:
        paths:
          {{- range $path, $role := dict "/ws" "egress" "/socket" "egress" "/chat/ws" "egress" "/" "ingress" }}
          - path: {{ $path }}
            pathType: Prefix
            backend:
              service:
                name: {{ include "roomlog.name" $ }}-{{ $role }}
                port: {name: http}
          {{- end }}
{{- end }}
{{- end }}
