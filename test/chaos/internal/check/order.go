package check

import (
	"math"
	"time"

	"github.com/anishathalye/porcupine"
)

const (
	// window is how many messages porcupine takes at once: its memory grows with their square.
	window        = 500
	windowTimeout = time.Minute
)

func (c *checker) oneOrder() {
	c.consecutive("the history", 0, c.Final)
	for i := 1; i < len(c.Final); i++ {
		if before, m := c.Final[i-1], c.Final[i]; m.Time <= before.Time {
			c.report(Disorder, "seq %d has the time %d, and seq %d has %d", before.Seq, before.Time, m.Seq, m.Time)
		}
	}
}

// consecutive wants each seq after a cursor once and in order. It returns the highest.
func (c *checker) consecutive(who string, cursor int64, messages []Message) int64 {
	for _, m := range messages {
		switch {
		case m.Seq <= cursor:
			c.report(Repeated, "%s has seq %d after %d", who, m.Seq, cursor)
		case m.Seq > cursor+1:
			c.report(Gap, "%s has seq %d after %d", who, m.Seq, cursor)
		}
		cursor = max(cursor, m.Seq)
	}
	return cursor
}

func (c *checker) socketsKeepTheirOrder() {
	last := map[int64]int64{}
	for _, s := range c.Sends {
		if s.Socket == 0 {
			continue
		}
		if s.Seq < last[s.Socket] {
			c.report(Disorder, "%s became seq %d, though its socket had sent seq %d before it", s.Key, s.Seq, last[s.Socket])
		}
		last[s.Socket] = s.Seq
	}
}

// A room is a counter. An operation's input is the seq before its own, and its output is its own.
var counter = porcupine.Model{
	Init: func() any { return int64(0) },
	Step: func(state, input, output any) (bool, any) { return state == input, output },
}

// sendsAreLinearizable wants each send to have taken effect between its first try and its first
// acknowledgement. All that precedes a window enters it as one operation, which cannot have been
// over before the last of its sends began, so cutting the history up hides nothing.
func (c *checker) sendsAreLinearizable() {
	type span struct{ call, done int64 }
	spans := make(map[string]span, len(c.Sends))
	for _, s := range c.Sends {
		sp, known := spans[s.Key]
		if !known {
			sp = span{math.MaxInt64, math.MaxInt64}
		}
		if sp.call = min(sp.call, int64(s.Call)); s.Seq != 0 {
			sp.done = min(sp.done, int64(s.Return))
		}
		spans[s.Key] = sp
	}
	var before, lastCall int64
	for from := 0; from < len(c.Final); from += window {
		ops := []porcupine.Operation{{Input: int64(0), Output: before, Call: lastCall, Return: math.MaxInt64}}
		if from == 0 {
			ops = nil
		}
		for _, m := range c.Final[from:min(from+window, len(c.Final))] {
			// Nobody timed a system message, and a gap is reported elsewhere.
			if sp, sent := spans[m.Key]; sent {
				ops = append(ops, porcupine.Operation{Input: before, Output: m.Seq, Call: sp.call, Return: sp.done})
				before, lastCall = m.Seq, max(lastCall, sp.call)
			}
		}
		if result := porcupine.CheckOperationsTimeout(counter, ops, windowTimeout); result != porcupine.Ok {
			c.report(Disorder, "porcupine's verdict on the sends from seq %d to %d is %s", c.Final[from].Seq, before, result)
		}
	}
}
