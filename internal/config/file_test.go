package config

import (
	"reflect"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
)

func TestEveryFormatAndEncodingReadsAsTheCleanFile(t *testing.T) {
	want := Default()
	want.KafkaBrokers, want.KafkaPartitions, want.RateLimits = []string{"a:1", "b:2"}, 8, false
	want.ClusterSecret, want.MasterAPIKey = `é$HOME#\n=`, "0123"

	for name, content := range map[string]string{
		"flat.yaml":  "kafka_brokers: a:1, b:2\nKafka-Partitions : 8\nrate_limits: off\ncluster_secret: é$HOME#\\n=\nmaster_api_key: 0123\nlisten:\n",
		"nested.YML": "---\nkafka:\n  brokers:\n    - a:1\n    - b:2\n  partitions: '8'\nrateLimits: false\ncluster_secret: 'é$HOME#\\n='\n---\nmaster_api_key: 0123\n---\n",
		"c.json":     `{"kafka_brokers": ["a:1", " b:2"], " KAFKA_PARTITIONS ": 8.0, "rate-limits": false, "cluster_secret": "é$HOME#\\n=", "master_api_key": "0123", "listen": null}`,
		"c.toml":     "rate_limits = false\ncluster_secret = 'é$HOME#\\n='\nmaster_api_key = '0123'\n[kafka]\nbrokers = ['a:1', 'b:2']\npartitions = 8\n",
		"dev.env": "# note\nROOMLOG_KAFKA_BROKERS=old:1\nROOMLOG_KAFKA_BROKERS=a:1,b:2\n\n export ROOMLOG_KAFKA_PARTITIONS = 8 # note\n" +
			"rate-limits=\"off\" # \"note\"\nROOMLOG_CLUSTER_SECRET=é$HOME#\\n=\nMASTER_API_KEY='0123'\nROOMLOG_LISTEN= # note",
	} {
		windows := strings.ReplaceAll(content, "\n", "\r\n")
		wide, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(windows)
		if err != nil {
			t.Fatal(err)
		}
		for form, saved := range map[string]string{"clean": content, "BOM and CRLF": "\uFEFF" + windows, "UTF-16": wide} {
			got, err := load(t, nil, "--config", write(t, name, saved))
			if err != nil {
				t.Errorf("%s, %s: %v", name, form, err)
				continue
			}
			if got.given = nil; !reflect.DeepEqual(got, want) {
				t.Errorf("%s, %s: got %+v", name, form, got)
			}
		}
	}
}

func TestAnEmptyFileSetsNothing(t *testing.T) {
	for _, name := range []string{"c.yaml", "c.json", "c.toml", "c.env"} {
		if got, err := load(t, nil, "--config", write(t, name, "\n")); err != nil || !reflect.DeepEqual(got, Default()) {
			t.Errorf("%s: got %+v, %v", name, got, err)
		}
	}
}

func TestABadFileSaysWhereAndShowsNoSecret(t *testing.T) {
	for _, c := range []struct{ name, content, want string }{
		{"c.yaml", "kafka_borkers: a:1", `"kafka_borkers" (the nearest is kafka_brokers)`},
		{"c.json", `{"brokers": "a:1"}`, `"brokers" (the nearest is kafka_brokers)`},
		{"c.env", "ROOMLOG_CLUSTER_SECRT=" + password, `"ROOMLOG_CLUSTER_SECRT" (the nearest is cluster_secret)`},
		{"c.yaml", "log_level: info\nLog-Level: warn", "log_level is set twice"},
		{"c.yaml", "cluster_secret: [" + password + "]", "must be one value"},
		{"c.yaml", "cluster_secret: *" + password, "invalid YAML"},
		{"c.yaml", "cluster_secret: !" + password, "line 1: cluster_secret"},
		{"c.yaml", "epoll: on\ncluster_secret: \"" + password, "line 2"},
		{"c.yaml", "cluster_secret:" + password, "line 1: expected key: value"},
		{"c.yaml", "roles: [{a: b}]", "line 1: roles"},
		{"c.json", "{\n\"cluster_secret\": " + password + "}", "line 2, column 19"},
		{"c.toml", "epoll =\u00A0true", "no-break space at line 1, column 8"},
		{"c.yaml", "```yaml\nepoll: on\n```\n", "Markdown fence"},
		{"c.json", "{} {}", "column 4"},
		{"c.json", "[]", "expected a JSON object"},
		{"c.toml", "cluster_secret = " + password, "line 1"},
		{"c.toml", "cluster_secret = 'a'\ncluster_secret = '" + password + "'", "cluster_secret"},
		{"c.toml", "cluster_secret = 2020-01-01", "cluster_secret must be quoted"},
		{"c.conf", "\ncluster_secret: " + password, "line 2: expected KEY=value"},
		{"c.env", "CLUSTER_SECRET " + password + "==", "CLUSTER_SECRET ..."},
		{"c.env", "CLUSTER_SECRET=\"" + password, "line 1"},
		{"c.env", "CLUSTER_SECRET=" + password + "\xE9", "not valid UTF-8 at line 1"},
		{"c.env", strings.Repeat("\n", maxFileBytes+1), "larger than"},
	} {
		_, err := load(t, nil, "--config", write(t, c.name, c.content))
		wantError(t, err, c.name, c.want)
	}
}
