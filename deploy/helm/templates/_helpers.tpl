{{/* Short enough to take "-projections" within 63 characters. */}}
{{- define "roomlog.name" -}}
{{- ternary .Release.Name (printf "%s-roomlog" .Release.Name) (contains "roomlog" .Release.Name) | trunc 51 | trimSuffix "-" -}}
{{- end -}}

{{- define "roomlog.selector" -}}
app.kubernetes.io/name: roomlog
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end -}}

{{- define "roomlog.labels" -}}
{{ include "roomlog.selector" . }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
helm.sh/chart: {{ printf "%s-%s" .Chart.Name .Chart.Version | replace "+" "_" }}
{{- end -}}

{{/* The variables of a map of settings. */}}
{{- define "roomlog.settings" -}}
{{- $secrets := list "postgres_url" "clickhouse_url" "cluster_secret" "encryption_key" "old_encryption_keys" "master_api_key" "kafka_sasl_password" -}}
{{- $ours := list "roles" "listen" "internal_listen" "advertise" "shutdown_timeout" "drain_spread" -}}
{{- range $key, $value := . }}
{{- if has $key $secrets }}{{ fail (printf "settings.%s belongs in the Secret that existingSecret names" $key) }}{{ end }}
{{- if has $key $ours }}{{ fail (printf "settings.%s is set by the chart: see roles and drain" $key) }}{{ end }}
{{- /* Plain printing would give 1048576 as 1.048576e+06. */}}
{{- if kindIs "slice" $value }}{{ $value = join "," $value }}{{ else if not (kindIs "string" $value) }}{{ $value = toJson $value }}{{ end }}
- name: ROOMLOG_{{ upper $key }}
  value: {{ replace "$" "$$" $value | quote }}
{{- end }}
{{- end -}}
