//go:build long

package e2e_test

import (
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/gobwas/ws"

	"github.com/roomlog/roomlog/test/internal/harness"
)

// rawSocket opens a socket that gets the room's live messages, with its first frames in the packet of the upgrade.
func rawSocket(p *harness.Protocol, user harness.Caller, room harness.Room, frames string) (*harness.Raw, error) {
	if p.Join == "" {
		return user.RawSocket(p.Path, frames)
	}
	raw, err := user.RawSocket(p.Path, harness.TextFrame(room.Fill(p.Join, "", ""))+frames)
	if err != nil {
		return nil, err
	}
	if _, _, err := raw.Await("chat.joined"); err != nil {
		raw.Close()
		return nil, err
	}
	return raw, nil
}

func padTo(size int, text string) string { return text + strings.Repeat(" ", size-len(text)) }

func limitsOfSocketMessages(t *testing.T, n *harness.Node) {
	harness.EachProtocol(t, harness.SocketProtocols, func(t *testing.T, p *harness.Protocol) {
		ann := roomyTenant(t, n).As("ann")
		c := p.Connect(ann, harness.NewThreadRoom(ann))
		c.Stores(padTo(128<<10, c.Frame("full")))
		c.Send(padTo(128<<10+1, c.Frame("never")))
		equal(t, c.AwaitClose(), 1009)

		begun := harness.FrameHeader(ws.OpText, false, 1) + "{"
		kinds := [][2]string{
			{harness.FrameHeader(ws.OpText, true, 1<<30), ""},
			{harness.FrameHeader(ws.OpText, true, 1<<30), " "},
			{begun, harness.FrameHeader(ws.OpContinuation, false, 0)},
			{begun, harness.FrameHeader(ws.OpContinuation, false, 1) + " "},
			{begun, harness.FrameHeader(ws.OpContinuation, false, 4096) + padTo(4096, "")},
		}
		atOnce(t, crowd, func(i int) error {
			start, endlessly := kinds[i%len(kinds)][0], kinds[i%len(kinds)][1]
			raw, err := ann.RawSocket(p.Path, start)
			if err != nil {
				return err
			}
			defer raw.Close()
			if endlessly != "" {
				raw.Flood(endlessly)
			}
			if _, code, err := raw.Await("no frame"); code != 1009 {
				return fmt.Errorf("%q, then %.20q: %w", start, endlessly, err)
			}
			return nil
		})

		early, err := rawSocket(p, ann, c.Room, harness.TextFrame(c.Frame("with the upgrade")))
		must(t, err)
		defer early.Close()
		_, _, err = early.Await(p.Ack)
		must(t, err)
		harness.OverREST.WantHistory(ann, c.Room, []string{"0", "full", "with the upgrade"})
	})
}

// wantAnswer sends a start, and then a piece for as long as no answer has come.
func wantAnswer(n *harness.Node, start, endlessly string, status int, words string) error {
	raw, err := n.Raw(start)
	if err != nil {
		return err
	}
	defer raw.Close()
	if endlessly != "" {
		raw.Flood(endlessly)
	}
	// net/http ends some answers by closing, so an error after the words is none.
	if got, body, err := raw.Answer(); got != status || !strings.Contains(strings.ToLower(body), words) {
		return fmt.Errorf("%.60q, then %.20q: want %d and %q, got %d %.300s: %w", start, endlessly, status, words, got, body, err)
	}
	return nil
}

// everyHead returns an unfinished head for REST, and one for each socket, with the status that it is due.
func everyHead(user harness.Caller) map[string]int {
	heads := map[string]int{user.Head("GET", "/rooms"): 200}
	for _, p := range harness.SocketProtocols {
		heads[user.UpgradeHead(p.Path)] = 101
	}
	return heads
}

func limitsOfHeads(t *testing.T, n *harness.Node) {
	for head, status := range everyHead(roomyTenant(t, n).As("ann")) {
		padded := func(size int) string {
			const name, end = "Padding: ", "\r\n\r\n"
			return head + name + strings.Repeat("x", size-len(head+name+end)) + end
		}
		must(t, wantAnswer(n, padded(16<<10), "", status, ""))
		must(t, wantAnswer(n, padded(16<<10+1), "", 431, "large"))
		line, _, _ := strings.Cut(head, " HTTP/")
		kinds := [][2]string{{head, "More: headers\r\n"}, {head + "One: ", "x"}, {line + "?", "x"}}
		atOnce(t, crowd, func(i int) error { return wantAnswer(n, kinds[i%len(kinds)][0], kinds[i%len(kinds)][1], 431, "large") })
	}
}

func limitsOfBodies(t *testing.T, n *harness.Node) {
	ann := roomyTenant(t, n).As("ann")
	for path, body := range map[string]string{
		"/rooms": `{"type":"group","members":["ann"]}`, "/chats/group-conversations": fmt.Sprintf(`{"user_profile_ids":[%d]}`, mobileProfileID(ann)),
	} {
		ann.Do("POST", path, padTo(1<<20, body)).Want(201)
		head := ann.Head("POST", path)
		declared, chunked := fmt.Sprintf("%sContent-Length: %d\r\n\r\n", head, 1<<30), head+"Transfer-Encoding: chunked\r\n\r\n"
		kinds := [][2]string{
			{declared, ""}, {declared, " "}, {fmt.Sprintf("%s%x\r\n", chunked, 1<<30), " "}, {chunked, "1000\r\n" + padTo(0x1000, "") + "\r\n"},
		}
		atOnce(t, crowd, func(i int) error {
			return wantAnswer(n, kinds[i%len(kinds)][0], kinds[i%len(kinds)][1], 413, "larger than 1048576 bytes")
		})
	}
}

// stalledClients have stopped in the middle of a head.
type stalledClients []*harness.Raw

// stallMidRequest also leaves sockets in the middle of a frame. They all stay while other parts of the test run.
func stallMidRequest(t *testing.T, user harness.Caller) (midHead stalledClients) {
	for head, status := range everyHead(user) {
		// A head that pauses, and is then finished in time, is served.
		paused, err := user.Node.Raw(head)
		must(t, err)
		t.Cleanup(paused.Close)
		user.Get("/health/live")
		must(t, paused.Write("\r\n"))
		got, _, err := paused.Answer()
		equal(t, []any{got, err}, []any{status, nil})

		for range crowd {
			raw, err := user.Node.Raw(head)
			must(t, err)
			t.Cleanup(raw.Close)
			midHead = append(midHead, raw)
		}
	}
	for i := range 4 * crowd {
		raw, err := user.RawSocket(harness.SocketProtocols[i%len(harness.SocketProtocols)].Path, harness.FrameHeader(ws.OpText, true, 128<<10)+"{")
		must(t, err)
		t.Cleanup(raw.Close)
	}
	return midHead
}

func (clients stalledClients) wantTimedOut(t *testing.T, _ *harness.Node) {
	for _, raw := range clients {
		// An upgrade is told why. net/http only hangs up.
		if status, _, err := raw.Answer(); status != 408 && !errors.Is(err, io.ErrUnexpectedEOF) {
			t.Fatalf("a stalled head got %d (%v)", status, err)
		}
	}
}

func limitsOfTheSendQueue(t *testing.T, n *harness.Node) {
	ann := roomyTenant(t, n).As("ann")
	room := harness.NewThreadRoom(ann)
	stalled := map[*harness.Protocol]*harness.Raw{}
	for _, p := range harness.SocketProtocols {
		raw, err := rawSocket(p, ann, room, "")
		must(t, err)
		defer raw.Close()
		stalled[p] = raw
	}
	// A control character takes six bytes in a frame, so these are 20 send queues.
	const sent = 20<<20/(96<<10) + 1
	body := []byte(`{"content":"` + strings.Repeat(`\u0001`, 16<<10) + `"}`)
	for range sent {
		ann.Do("POST", "/rooms/"+room.ID+"/messages", body).Want(201)
	}
	for p, raw := range stalled {
		if _, code, err := raw.Await("no frame"); code != 1013 {
			t.Errorf("a stalled %s socket: %v", p.Name, err)
		}
	}
	// Replies are not pushes: they flow at the reader's pace, whatever their size.
	history, err := ann.RawSocket(harness.OverThreads.Path, harness.TextFrame(room.Fill(`{"type":"history","thread_id":THREAD}`, "", "")))
	must(t, err)
	defer history.Close()
	for seq := 1; seq <= 1+sent; seq++ {
		frame, _, err := history.Await("message")
		equal(t, []any{frame.Get("seq"), err}, []any{seq, nil})
	}
	equal(t, harness.DialMobile(ann).History(room.ID, 1<<62, 15).Get("#"), 15)
}

func limitsOfAStormOfConnects(t *testing.T, n *harness.Node) {
	ann := roomyTenant(t, n).As("ann")
	room := harness.NewThreadRoom(ann)
	sockets := make([]*harness.Raw, 1000)
	protocolOf := func(i int) *harness.Protocol { return harness.SocketProtocols[i%len(harness.SocketProtocols)] }
	defer func() {
		for _, raw := range sockets {
			if raw != nil {
				raw.Close()
			}
		}
	}()
	// In lanes, since some systems queue only 128 connections.
	const lanes = 100
	atOnce(t, lanes, func(lane int) (err error) {
		for i := lane; i < len(sockets) && err == nil; i += lanes {
			sockets[i], err = rawSocket(protocolOf(i), ann, room, "")
		}
		return err
	})
	const connections = "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database()"
	if open := harness.Count(t, n.Cluster.Postgres(t), connections); open > lanes/2 {
		t.Errorf("the storm left %d connections to Postgres", open)
	}
	ann.Send(room.ID, "all back")
	for i, raw := range sockets {
		frame, _, err := raw.Await(protocolOf(i).Push)
		equal(t, []any{frame.Get(protocolOf(i).PushText), err}, []any{"all back", nil})
	}
}
