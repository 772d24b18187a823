package load

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/coder/websocket"
)

// delivery is a seq, and which of the sends has its body.
type delivery struct{ seq, send int }

const sends = 3

// faultyServer acknowledges three sends from one socket, and then delivers them as it is told to.
func faultyServer(t *testing.T, deliveries []delivery, damage func(string) string) *Roomlog {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		conn, err := websocket.Accept(w, r, nil)
		if err != nil {
			t.Error(err)
			return
		}
		defer func() { _ = conn.CloseNow() }()
		// A write fails once the generator has seen the fault and hung up.
		say := func(text string) { _ = conn.Write(r.Context(), websocket.MessageText, []byte(text)) }
		var bodies []string
		for {
			_, data, err := conn.Read(r.Context())
			if err != nil {
				return
			}
			var frame struct {
				Type    string
				Payload struct{ Body string }
			}
			if err := json.Unmarshal(data, &frame); err != nil {
				t.Errorf("the generator sent %s: %v", data, err)
			}
			if frame.Type == "chat.join" {
				say(`{"type":"chat.joined"}`)
				continue
			}
			say(`{"type":"chat.ack"}`)
			if bodies = append(bodies, damage(frame.Payload.Body)); len(bodies) == sends {
				for _, d := range deliveries {
					say(fmt.Sprintf(`{"type":"chat.message","payload":{"message":{"sequence_id":%d,"body":%q}}}`, d.seq, bodies[d.send-1]))
				}
			}
		}
	}))
	t.Cleanup(server.Close)
	target, err := NewRoomlog(server.URL)
	if err != nil {
		t.Fatal(err)
	}
	return target
}

func TestARunFailsUnlessEachMessageComesOnceAndInOrder(t *testing.T) {
	intact := func(body string) string { return body }
	for _, c := range []struct {
		name       string
		deliveries []delivery
		damage     func(string) string
		want       error
	}{
		{"all is well", []delivery{{1, 1}, {2, 2}, {3, 3}}, intact, nil},
		{"the first is lost", []delivery{{2, 2}, {3, 3}}, intact, errGap},
		{"one between is lost", []delivery{{1, 1}, {3, 3}}, intact, errGap},
		{"the last is lost", []delivery{{1, 1}, {2, 2}}, intact, errLoss},
		{"one is delivered twice", []delivery{{1, 1}, {2, 2}, {2, 2}}, intact, errRepeat},
		{"one is stored twice", []delivery{{1, 1}, {2, 1}, {3, 2}}, intact, errRepeat},
		{"two are delivered out of order", []delivery{{1, 1}, {3, 3}, {2, 2}}, intact, errGap},
		{"two are stored out of order", []delivery{{1, 1}, {2, 3}, {3, 2}}, intact, errMisorder},
		{"a body is cut short", []delivery{{1, 1}}, func(body string) string { return body[:bodyBytes-1] }, errDamaged},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			crowd, ctx := newCrowd(t.Context(), faultyServer(t, c.deliveries, c.damage), newRooms(1, 1), 0)
			defer crowd.close()
			if errors.Is(c.want, errLoss) {
				crowd.patience = 50 * time.Millisecond
			}
			if err := crowd.connect(ctx, 1); err != nil {
				t.Fatal(err)
			}
			crowd.keepInFlight(sends, sends)
			if err := crowd.drain(ctx); !errors.Is(err, c.want) {
				t.Fatalf("got %v, want %v", err, c.want)
			}
		})
	}
}

// reader returns a socket that is handed its bytes.
func reader(t *testing.T, target Target) *socket {
	c, _ := newCrowd(context.Background(), target, newRooms(1, 1), 0)
	t.Cleanup(c.close)
	return &socket{listener: c.seats[0]}
}

func textFrame(lines ...string) []byte {
	text := strings.Join(lines, "\n")
	return append([]byte{0x81, 126, byte(len(text) >> 8), byte(len(text))}, text...)
}

func publication(seq int64) string {
	return fmt.Sprintf(`{"push":{"channel":"a","pub":{"data":%s,"info":{"user":"u"},"offset":%d}}}`, appendMessage(nil, seq, 0), seq)
}

func TestFramesAreReadWhereverAReadEnds(t *testing.T) {
	stream := append(textFrame(publication(1), `{"id":3,"publish":{}}`, publication(2)), textFrame(publication(3))...)
	for cut := range stream {
		s := reader(t, Centrifugo{})
		var got tally
		rest, err := s.takeFrames(stream[:cut], &got)
		if err == nil {
			rest, err = s.takeFrames(stream[cut-len(rest):], &got)
		}
		if want := (tally{acks: 1, deliveries: 3}); err != nil || len(rest) > 0 || got != want {
			t.Fatalf("cut at %d: got %+v with %d bytes left and error %v, want %+v", cut, got, len(rest), err, want)
		}
	}
}

func TestARefusalIsNoAck(t *testing.T) {
	for line, target := range map[string]Target{
		`{"id":3,"error":{"code":103,"message":"permission denied"}}`:   Centrifugo{},
		`{"push":{"channel":"a","unsubscribe":{"code":2500}}}`:          Centrifugo{},
		`{"type":"chat.error","payload":{"error":{"code":"INTERNAL"}}}`: &Roomlog{},
	} {
		if _, err := reader(t, target).takeFrames(textFrame(line), &tally{}); err == nil || !strings.Contains(err.Error(), line) {
			t.Errorf("%s gave %v", line, err)
		}
	}
}

func TestAMessageCostsNoAllocation(t *testing.T) {
	for line, target := range map[string]Target{
		publication(1): Centrifugo{},
		fmt.Sprintf(`{"type":"chat.message","payload":{"message":{"sequence_id":1,"body":"%s"}}}`, AppendBody(nil, 1, 5)): &Roomlog{},
	} {
		s, frame, got := reader(t, target), textFrame(line), &tally{}
		r := s.listener.(*seat).room
		allocations := testing.AllocsPerRun(100, func() {
			s.listener.(*seat).ledger = 0
			if _, err := s.takeFrames(frame, got); err != nil {
				t.Fatal(err)
			}
			r.payload = target.appendSend(r.payload[:0], r.ID, 1, 5)
			r.out.buf.Reset()
			r.out.add(1, r.payload)
		})
		if allocations != 0 {
			t.Errorf("%T: %v allocations for a send and a delivery", target, allocations)
		}
	}
}

func TestQuantilesAreWithinTwoPercent(t *testing.T) {
	var h histogram
	if got := h.quantile(0.99); got != 0 {
		t.Errorf("nothing counted gives %v", got)
	}
	for i := range 10_000 {
		h.add(time.Duration(i+1) * time.Microsecond)
	}
	for q, want := range map[float64]time.Duration{0.0001: time.Microsecond, 0.5: 5 * time.Millisecond, 0.99: 9900 * time.Microsecond} {
		if got := h.quantile(q); got < want || got > want+want/50 {
			t.Errorf("quantile %v is %v, want %v", q, got, want)
		}
	}
}
