package wire

import (
	"bytes"
	"slices"
	"strings"
	"testing"

	"github.com/coder/websocket"
)

func TestAnIndependentClientGetsEchoesOfEverySize(t *testing.T) {
	eachMode(t, func(t *testing.T, cfg Config) {
		c, s := start(t, cfg, hooks{}).connectLibrary()
		ctx := deadline(t)
		for _, size := range []int{0, 1, 125, 126, readBytes - 8, readBytes, 65535, 65536, 128 << 10} {
			sent := strings.Repeat("é", size/2) + strings.Repeat("x", size%2)
			check(t, c.Write(ctx, websocket.MessageText, []byte(sent)))
			_, got, err := c.Read(ctx)
			check(t, err)
			equal(t, string(got), sent)
		}
		check(t, c.Close(websocket.StatusNormalClosure, "bye"))
		receive(t, s.closed)
	})
}

// fragmented has a character cut by fragments, and control frames between them.
var fragmented = slices.Concat(
	masked(opText, "a\xf0\x9f"), masked(fin|opPing, "one"), masked(opMore, ""), masked(opMore, "\x98"),
	masked(fin|opPong, "unasked"), masked(fin|opPing, "two"), masked(fin|opMore, "\x80z"),
	masked(opBinary, "\xff"), masked(fin|opMore, "\x00"),
)

func TestFragmentsJoinAroundControlFrames(t *testing.T) {
	eachMode(t, func(t *testing.T, cfg Config) {
		c, _ := start(t, cfg, hooks{}).connect()
		for _, step := range []int{len(fragmented), 1} {
			for part := range slices.Chunk(slices.Clone(fragmented), step) {
				c.send(part)
			}
			c.expect(opPong, "one", "two")
			c.expect(opText, "a😀z", "ff00")
		}
	})
}

var violations = map[string]struct {
	input []byte
	code  int
}{
	"unmasked":                   {[]byte{fin | opText, 1, 'x'}, 1002},
	"reserved bit 1":             {masked(fin|0x40|opText, "x"), 1002},
	"reserved bit 2":             {masked(fin|0x20|opText, "x"), 1002},
	"reserved bit 3":             {masked(fin|0x10|opPing, "x"), 1002},
	"reserved data opcode":       {masked(fin|0x3, ""), 1002},
	"reserved control opcode":    {masked(fin|0xb, ""), 1002},
	"long ping":                  {masked(fin|opPing, strings.Repeat("x", 126)), 1002},
	"fragmented ping":            {masked(opPing, "x"), 1002},
	"stray continuation":         {masked(fin|opMore, "x"), 1002},
	"message inside a message":   {slices.Concat(masked(opText, ""), masked(fin|opText, "x")), 1002},
	"length with its top bit":    {header(fin|opText, 1<<63), 1002},
	"invalid text":               {masked(fin|opText, "a\xffb"), 1007},
	"surrogate":                  {masked(fin|opText, "\xed\xa0\xbd"), 1007},
	"text cut short":             {slices.Concat(masked(opText, "\xe2"), masked(fin|opMore, "\x82")), 1007},
	"invalid across fragments":   {slices.Concat(masked(opText, "\xf4"), masked(opMore, "\x90")), 1007},
	"a header of 1 GiB":          {header(fin|opBinary, 1<<30), 1009},
	"the largest length":         {slices.Concat(masked(opText, "x"), header(opMore, 1<<63-1)), 1009},
	"one byte too many":          {masked(fin|opText, strings.Repeat("x", 128<<10+1)), 1009},
	"too large in sum":           {slices.Concat(masked(opText, strings.Repeat("x", 128<<10)), header(opMore, 1)), 1009},
	"endless empty fragments":    {slices.Concat(masked(opText, ""), bytes.Repeat(masked(opMore, ""), 20000)), 1009},
	"endless tiny fragments":     {slices.Concat(masked(opText, ""), bytes.Repeat(masked(opMore, "x"), 20000)), 1009},
	"half a close code":          {masked(fin|opClose, "x"), 1002},
	"unmasked ping":              {[]byte{fin | opPing, 0}, 1002},
	"unmasked continuation":      {append(masked(opText, "x"), fin|opMore, 0), 1002},
	"reserved bit in a fragment": {slices.Concat(masked(opText, "x"), masked(fin|0x40|opMore, "x")), 1002},
	"long pong":                  {masked(fin|opPong, strings.Repeat("x", 126)), 1002},
	"long close":                 {masked(fin|opClose, closeBody(1000, strings.Repeat("x", 124))), 1002},
	"fragmented pong":            {masked(opPong, "x"), 1002},
	"fragmented close":           {masked(opClose, closeBody(1000, "")), 1002},
	"stray open continuation":    {masked(opMore, "x"), 1002},
	"binary inside text":         {slices.Concat(masked(opText, "x"), masked(opBinary, "x")), 1002},
	"125 in 16 bits":             {padded(fin|opText, 125, 2), 1002},
	"65,535 in 64 bits":          {padded(fin|opText, 65535, 8), 1002},
	"empty ping in 16 bits":      {padded(fin|opPing, 0, 2), 1002},
	"overlong character":         {masked(fin|opText, "\xc0\xaf"), 1007},
	"beyond U+10FFFF":            {masked(fin|opText, "\xf4\x90\x80\x80"), 1007},
	"invalid around a pong":      {slices.Concat(masked(opText, "\xe2"), masked(fin|opPong, "\x82\xac"), masked(fin|opMore, "x")), 1007},
	"invalid in half a frame":    {masked(fin|opText, "\xffnever sent")[:7], 1007},
	"close reason cut short":     {masked(fin|opClose, closeBody(1000, "\xe2\x82")), 1007},
	"invalid close reason":       {masked(fin|opClose, closeBody(1000, "\xff")), 1007},
}

func TestAViolationClosesWithItsCodeAfterEarlierReplies(t *testing.T) {
	eachMode(t, func(t *testing.T, cfg Config) {
		f := start(t, cfg, hooks{})
		for name, v := range violations {
			t.Run(name, func(t *testing.T) {
				c, s := f.connect()
				c.t = t
				c.send(slices.Concat(masked(fin|opText, "before"), v.input))
				c.expect(opText, "before")
				c.expectClose(v.code)
				receive(t, s.closed)
			})
		}
	})
}

func TestThePeersCloseIsAnswered(t *testing.T) {
	answers := map[int]int{
		1000: 1000, 1001: 1001, 1002: 1002, 1003: 1003, 1007: 1007, 1008: 1008, 1009: 1009, 1010: 1010, 1011: 1011,
		1012: 1012, 1013: 1013, 1014: 1014, 3000: 3000, 4999: 4999,
		0: 1002, 999: 1002, 1004: 1002, 1005: 1002, 1006: 1002, 1015: 1002, 1016: 1002, 2999: 1002, 5000: 1002, 65535: 1002,
	}
	eachMode(t, func(t *testing.T, cfg Config) {
		f := start(t, cfg, hooks{})
		for code, answer := range answers {
			c, _ := f.connect()
			c.send(slices.Concat(masked(fin|opClose, closeBody(code, "why")), masked(fin|opText, "too late")))
			c.expectClose(answer)
		}
		c, _ := f.connect()
		c.send(masked(fin|opClose, ""))
		c.expect(opClose, "")
		c.expectEnd()
	})
}

func TestAPeerThatHalfClosesGetsItsReplies(t *testing.T) {
	eachMode(t, func(t *testing.T, cfg Config) {
		c, s := start(t, cfg, hooks{}).connect()
		c.send(masked(fin|opText, "last words"))
		check(t, closeWrite(c.Conn))
		c.expect(opText, "last words")
		c.expectEnd()
		receive(t, s.closed)
	})
}
