{{- range $role, $values := .Values.roles }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: {{ include "roomlog.name" $ }}-{{ $role }}
  labels:
    {{- include "roomlog.labels" $ | nindent 4 }}
spec:
  maxUnavailable: {{ $values.maxUnavailable }}
  selector:
    matchLabels:
      {{- include "roomlog.selector" $ | nindent 6 }}
      app.kubernetes.io/component: {{ $role }}
{{- end }}
