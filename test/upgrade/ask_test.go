package upgrade_test

import (
	"bytes"
	"encoding/json"
	"strings"
	"testing"

	"github.com/roomlog/roomlog/test/internal/frozen"
	"github.com/roomlog/roomlog/test/internal/harness"
)

// compatAsker puts questions to a deployment. Commands and SQL need no node.
type compatAsker struct {
	t       *testing.T
	cluster *harness.Cluster
	node    *harness.Node
}

func (a compatAsker) check(questions []frozen.Question) {
	for _, q := range questions {
		if found := frozen.Departures("answer", a.ask(q), q.Answer); len(found) > 0 {
			a.t.Errorf("%v:\n%s", q, strings.Join(found[:min(len(found), 5)], "\n"))
		}
	}
}

// ask returns the answer as decoded JSON.
func (a compatAsker) ask(q frozen.Question) (answer any) {
	switch {
	case q.REST != "":
		answer = a.request(q)
	case q.Socket != "":
		answer = a.converse(q)
	case q.Command != "":
		answer = a.run(q)
	default:
		answer = a.query(q)
	}
	data, err := json.Marshal(answer)
	must(a.t, err)
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.UseNumber()
	var decoded any
	must(a.t, decoder.Decode(&decoded))
	return decoded
}

func (a compatAsker) caller(q frozen.Question) harness.Caller {
	return harness.Caller{T: a.t, Node: a.node, Header: q.Header}
}

func (a compatAsker) request(q frozen.Question) object {
	method, path, _ := strings.Cut(q.REST, " ")
	var resp harness.Response
	eventually(a.t, q.REST+" has "+q.Until, func() bool {
		resp = a.caller(q).Do(method, path, q.Body)
		return q.Until == "" || resp.Get(q.Until).Exists()
	})
	if len(resp.Body) == 0 {
		return object{"status": resp.Status}
	}
	return object{"status": resp.Status, "body": json.RawMessage(resp.Body)}
}

func (a compatAsker) converse(q frozen.Question) (frames []json.RawMessage) {
	s := a.caller(q).Dial(q.Socket)
	defer s.Drop()
	for _, frame := range q.Frames {
		s.Send(frame)
	}
	for {
		frame, err := s.TryNext()
		if err != nil {
			a.t.Fatalf("%v: no frame of type %s came: %v, after %s", q, q.Until, err, frames)
		}
		kind := frame.Get("type").Str
		if kind != "presence.update" {
			frames = append(frames, json.RawMessage(frame.Raw))
		}
		if kind == q.Until || strings.HasSuffix(strings.ToLower(kind), "error") {
			return frames
		}
	}
}

func (a compatAsker) run(q frozen.Question) (lines []json.RawMessage) {
	for line := range strings.Lines(a.cluster.Run(a.t, 0, q.Command).Stdout()) {
		lines = append(lines, json.RawMessage(line))
	}
	return lines
}

func (a compatAsker) query(q frozen.Question) object {
	rows, err := a.cluster.ClickHouse(a.t).Query(q.SQL)
	must(a.t, err)
	defer rows.Close()
	columns, err := rows.ColumnTypes()
	must(a.t, err)
	types, all := object{}, []object{}
	for rows.Next() {
		row, values := object{}, make([]any, len(columns))
		for i, column := range columns {
			values[i] = new(any)
			row[column.Name()], types[column.Name()] = values[i], column.DatabaseTypeName()
		}
		must(a.t, rows.Scan(values...))
		all = append(all, row)
	}
	must(a.t, rows.Err())
	return object{"types": types, "rows": all}
}

// awaitProjections waits until both databases hold all of the log: search, analytics and the views may lag.
func (a compatAsker) awaitProjections() {
	eventually(a.t, "both projections have caught up", func() bool {
		return a.node.Operator(a.t).Get("/admin/status").Get("lag.[state,history]").Raw == "[0,0]"
	})
}
