package egress_test

import (
	"cmp"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/tidwall/gjson"
)

// templates has, for each protocol, messages with holes for a TEXT, an ID and a NUMBER.
var templates = map[string][]string{
	"game": {
		`{"type":"chat.join","request_id":ID,"payload":{"room_id":"<text:room>","last_sequence_id":0}}`,
		`{"type":"chat.send","request_id":ID,"payload":{"client_message_id":ID,"body":TEXT}}`,
		`{"type":"chat.history.before","payload":{"before_sequence_id":NUMBER,"limit":NUMBER}}`,
		`{"type":"chat.join","payload":{"campaign_id":ID,"session_id":ID,"last_sequence_id":NUMBER}}`,
		`{"type":"auth.refresh","payload":{"token":ID}}`,
	},
	"inbox": {
		`{"type":"send_message","request_id":ID,"room_id":"<text:room>","content":TEXT,"meta":{"k":TEXT},"client_message_id":ID}`,
		`{"type":"send_message","data":{"room_id":"<text:room>","content":TEXT,"reply_to":ID}}`,
		`{"type":"read","request_id":NUMBER,"room_id":"<text:room>","seq":NUMBER}`,
		`{"type":"typing.start","room_id":ID}`,
		`{"type":"auth.refresh","token":ID}`,
		`{"type":"chat.join","payload":{"room_id":"<text:room>","last_sequence_id":0}}`,
	},
	"mobile": {
		`{"type":"ROUTABLE","chat_room_identifier":"<text:room>","message":TEXT}`,
		`{"type":"GET_HISTORY","chat_room_identifier":"<text:room>","from_message_timestamp_identifier":NUMBER,"limit":NUMBER}`,
		`{"type":"SET_LAST_MESSAGE_READ","chat_room_identifier":"<text:room>","message_timestamp_identifier":NUMBER}`,
		`{"type":"GET_LAST_CHAT_ROOM_MESSAGE","chat_room_identifiers":["<text:room>",ID]}`,
		`{"type":"GET_LAST_MESSAGES_READ","chat_room_identifier":ID}`,
		`{"type":"auth.refresh","token":ID}`,
	},
	"threads": {
		`{"type":"message","thread_id":"3F6C1B0E-52A7-4D19-9E84-7B20C5D1AA63","content":TEXT,"client_message_id":ID}`,
		`{"type":"history","thread_id":"3f6c1b0e-52a7-4d19-9e84-7b20c5d1aa63"}`,
		`{"type":"message","thread_id":ID,"agent_id":ID,"content":TEXT}`,
		`{"type":"auth.refresh","token":ID}`,
	},
}

// What people and their tools put in the holes, as JSON.
var fillings = map[string][]string{
	"TEXT": {
		`"  🎲 e\u0301 שלום \u0000 \u2028"`, `"\ud83d"`, `"<script>'\"% =1+1"`, "\"caf\xe9\"", `""`, `null`, `7`,
	},
	"ID": {
		`"ann@example.com"`, `"auth0|42"`, `"a:b"`, `"José"`, `"a\u0000b"`, `"\ud83d"`, `"wst_0"`, `42`, `null`,
		`"` + strings.Repeat("x", 129) + `"`, `"urn:uuid:3f6c1b0e-52a7-4d19-9e84-7b20c5d1aa63"`,
	},
	"NUMBER": {`"43"`, `43.0`, `0`, `-1`, `1.5`, `9007199254740993`, `9223372036854775807`, `1e400`, `null`},
}

var numberPlaceholder = regexp.MustCompile(`"<int[^>]*>"`)

func seeds(f *testing.F, protocol string) []string {
	template := strings.Join(templates[protocol], separator)
	plain := strings.NewReplacer("TEXT", `"hello"`, "ID", `"c1"`, "NUMBER", "2")
	clean := plain.Replace(template)
	all := append(transcriptSeeds(f, protocol),
		clean,
		"\uFEFF"+strings.ReplaceAll(clean, ",", ",\r\n"),
		"\xff\xfe{\x00}\x00",
		`{"type":`+strings.Repeat("[", 2*maxDepth),
	)
	for _, hole := range []string{"TEXT", "ID", "NUMBER"} {
		for _, value := range fillings[hole] {
			if strings.Contains(template, hole) {
				all = append(all, plain.Replace(strings.ReplaceAll(template, hole, value)))
			}
		}
	}
	return all
}

// transcriptSeeds returns what is sent in each of a protocol's transcripts, whole and frame by frame.
func transcriptSeeds(f *testing.F, protocol string) (all []string) {
	files, err := filepath.Glob("../testdata/transcripts/" + protocol + "/*.jsonl")
	check(f, err)
	for _, file := range files {
		text, err := os.ReadFile(file)
		check(f, err)
		var sent []string
		for line := range strings.Lines(string(text)) {
			if send := gjson.Get(line, "send"); send.Exists() {
				sent = append(sent, numberPlaceholder.ReplaceAllString(cmp.Or(send.Str, send.Raw), "1790000000008000000"))
			}
		}
		if len(sent) > 0 {
			all = append(append(all, sent...), strings.Join(sent, separator))
		}
	}
	if len(all) == 0 {
		f.Fatalf("no transcript of %s sends anything", protocol)
	}
	return all
}
