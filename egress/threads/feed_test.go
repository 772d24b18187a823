package threads

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gobwas/ws"
	"github.com/tidwall/gjson"
	"pgregory.net/rapid"

	"github.com/roomlog/roomlog/egress"
	"github.com/roomlog/roomlog/egress/wire"
	"github.com/roomlog/roomlog/schemas/pb"
)

const room, threadID = "room_1", "the-thread"

// client is the far end of a streaming feed.
type client struct {
	feed   *feed
	frames []gjson.Result
	closed int
}

func newClient(t interface{ Cleanup(func()) }) *client {
	c := &client{}
	c.feed = newFeed(c, true, 1000)
	c.feed.learn(room, threadID, nil)
	c.feed.open(time.Hour)
	t.Cleanup(c.feed.close)
	return c
}

func (c *client) Push(frames wire.Frame) {
	for r := bytes.NewBuffer(frames); r.Len() > 0; {
		header, err := ws.ReadHeader(r)
		if err != nil {
			panic(err)
		}
		c.frames = append(c.frames, gjson.ParseBytes(r.Next(int(header.Length))))
	}
}

func (c *client) Close(code int, _ string) { c.closed = code }

func (c *client) event(e *pb.Event) {
	e.StreamId = room
	c.feed.Event(&egress.Delivery{Event: e})
}

func (c *client) post(m *pb.Message) {
	c.event(&pb.Event{Body: &pb.Event_MessagePosted{MessagePosted: &pb.MessagePosted{Message: m}}})
}

func (c *client) question(seq int64) {
	c.post(&pb.Message{Seq: seq, Kind: pb.MessageKind_MESSAGE_KIND_TEXT, Content: &pb.Content{Text: "why"}})
	c.event(&pb.Event{Body: &pb.Event_JobQueued{JobQueued: &pb.JobQueued{Job: &pb.Job{Seq: seq}}}})
}

func answerTo(question, seq int64, text string) *pb.Message {
	return &pb.Message{Seq: seq, ReplyTo: question, Kind: pb.MessageKind_MESSAGE_KIND_ASSISTANT, Content: &pb.Content{Text: text}}
}

func (c *client) answer(m *pb.Message) {
	c.post(m)
	c.event(&pb.Event{Body: &pb.Event_JobFinished{JobFinished: &pb.JobFinished{Seq: m.ReplyTo, ReplySeq: m.Seq}}})
}

func (c *client) piece(seq int64, attempt uint64, offset int, text string) {
	piece := &pb.ReplyPiece{Seq: seq, Attempt: attempt, Offset: int64(offset), Text: text}
	c.feed.Signal(&egress.Signal{Signal: &pb.Signal{RoomId: room, Body: &pb.Signal_ReplyPiece{ReplyPiece: piece}}})
}

func (c *client) want(t *testing.T, want ...string) {
	t.Helper()
	var got []string
	for _, f := range c.frames {
		got = append(got, strings.Trim(fmt.Sprint(f.Get("[type,role,status,reset,content]").Value()), "[] "))
	}
	if !slices.Equal(got, want) {
		t.Errorf("got  %q\nwant %q", got, want)
	}
}

func TestNothingOvertakesTheAcknowledgement(t *testing.T) {
	c := newClient(t)
	c.feed.hold()
	c.question(1)
	c.piece(1, 7, 0, "be")
	c.answer(answerTo(1, 2, "because"))
	c.Push(c.feed.sent(threadID, &pb.Receipt{StreamId: room, Seq: 1}))
	c.feed.release()
	c.piece(1, 7, 2, "cause")
	c.want(t, "message_received", "token processing be", "token processing cause", "token end", "message assistant because")
}

func TestPiecesAheadOfTheLogWaitTheirTurn(t *testing.T) {
	c := newClient(t)
	c.feed.learn(room, threadID, []int64{1, 2})
	c.piece(2, 7, 0, "two")
	c.answer(answerTo(1, 3, "one"))
	c.want(t, "token processing one", "token end", "message assistant one", "token processing two")
}

func TestARetryResetsOnlyIfItSaysSomethingElse(t *testing.T) {
	c := newClient(t)
	c.feed.learn(room, threadID, []int64{1})
	c.piece(1, 7, 0, "one two")
	c.piece(1, 8, 0, "one")
	c.piece(1, 8, 3, " two three")
	c.piece(1, 9, 0, "once")
	c.want(t, "token processing one two", "token processing  three", "token processing true once")
}

func TestTheLogDoesNotRepeatHistory(t *testing.T) {
	c := newClient(t)
	c.Push(c.feed.recall(room, threadID, answerTo(1, 2, "because")))
	c.question(1)
	c.piece(1, 7, 0, "be")
	c.answer(answerTo(1, 2, "because"))
	c.question(3)
	c.want(t, "message assistant because", "message user why")
}

func TestDeletingAThreadEndsItsJobs(t *testing.T) {
	c := newClient(t)
	c.feed.learn(room, threadID, []int64{1})
	c.event(&pb.Event{Body: &pb.Event_RoomDeleted{RoomDeleted: &pb.RoomDeleted{}}})
	if c.want(t, "error"); c.feed.awaitsReply() {
		t.Error("a reply is still awaited")
	}
}

func TestWhatIsHeldIsBounded(t *testing.T) {
	c := newClient(t)
	c.feed.hold()
	for i := range 1000 {
		c.piece(1, 7, i, "x")
	}
	if c.question(1); c.closed != 0 {
		t.Fatal("pieces, which may be lost, closed the socket")
	}
	for seq := range int64(1000) {
		c.question(seq + 2)
	}
	if c.closed != wire.CloseTryAgain {
		t.Errorf("the close code is %d", c.closed)
	}
}

func TestTokensAddUpWhateverBecomesOfThePieces(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		c := newClient(t)
		c.feed.learn(room, threadID, []int64{1})
		words := rapid.SliceOfN(rapid.SampledFrom([]string{"a", "aé", "è", "é", "🙂"}), 1, 5)
		attempts := rapid.SliceOfN(words, 1, 3).Draw(t, "attempts")
		stored := strings.Join(rapid.SampledFrom(attempts).Draw(t, "stored"), "")
		// Attempts may overlap, as when a partition changes hands.
		next := make([]int, len(attempts))
		for _, a := range rapid.SliceOf(rapid.IntRange(0, len(attempts)-1)).Draw(t, "order") {
			if i := next[a]; i < len(attempts[a]) && rapid.IntRange(0, 5).Draw(t, "fate") < 5 {
				c.piece(1, uint64(a), len(strings.Join(attempts[a][:i], "")), attempts[a][i])
			}
			next[a]++
		}
		c.answer(answerTo(1, 2, stored))
		text, last := "", len(c.frames)-2
		for i, token := range c.frames[:last+1] {
			if token.Get("reset").Bool() {
				text = ""
			}
			if text += token.Get("content").Str; (token.Get("status").Str == "end") != (i == last) || strings.ContainsRune(text, '\ufffd') {
				t.Fatalf("frame %d of %v", i, c.frames)
			}
		}
		if text != stored {
			t.Fatalf("%v do not add up to %q", c.frames, stored)
		}
	})
}
