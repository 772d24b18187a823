package wire

import (
	"net/http"
	"slices"
	"strings"
	"testing"
)

// The frames that RFC 6455 forbids are the table in protocol_test.go. These are its other rules.

func TestThe101ProvesTheKeyAndAgreesToNothing(t *testing.T) {
	c := start(t, Config{}, hooks{}).dial()
	request := upgradeRequest("/ws", "Sec-WebSocket-Extensions: permessage-deflate", "Sec-WebSocket-Protocol: chat")
	// The key and its answer are the example of section 1.3.
	c.send([]byte(strings.Replace(request, "AAECAwQFBgcICQoLDA0ODw==", "dGhlIHNhbXBsZSBub25jZQ==", 1)))
	header, _ := c.expectStatus(http.StatusSwitchingProtocols)
	equal(t, header.Get("Sec-WebSocket-Accept"), "s3pPLMBiTxaQ9kYGzzhZRbK+xOo=")
	equal(t, header.Get("Sec-WebSocket-Extensions")+header.Get("Sec-WebSocket-Protocol"), "")
}

func TestEveryReservedOpcodeIsRefused(t *testing.T) {
	f := start(t, Config{}, hooks{})
	for _, op := range []byte{0x3, 0x4, 0x5, 0x6, 0x7, 0xb, 0xc, 0xd, 0xe, 0xf} {
		c, _ := f.connect()
		c.send(masked(fin|op, "x"))
		c.expectClose(1002)
	}
}

func TestLengthsAtEachBoundaryGoBothWays(t *testing.T) {
	c, _ := start(t, Config{}, hooks{}).connect()
	for _, size := range []int{0, 125, 126, 65535, 65536} {
		sent := strings.Repeat("x", size)
		c.send(masked(fin|opText, sent))
		c.expect(opText, sent)
	}
}

func TestEachFragmentHasItsOwnMask(t *testing.T) {
	c, _ := start(t, Config{}, hooks{}).connect()
	zeroMasked := []byte{opMore, 0x80 | 2, 0, 0, 0, 0, 'd', 'e'}
	c.send(slices.Concat(masked(opText, "abc"), zeroMasked, masked(fin|opMore, "fghij")))
	c.expect(opText, "abcdefghij")
}

func TestTextMayBeFragmentedAtAnyByte(t *testing.T) {
	const sent = "\x00\u007f\u0080\u07ff\u0800\ud7ff\ue000\ufffd\uffff\U00010000\U0010ffff"
	c, _ := start(t, Config{}, hooks{}).connect()
	for cut := range len(sent) + 1 {
		c.send(slices.Concat(masked(opText, sent[:cut]), masked(fin|opMore, sent[cut:])))
		c.expect(opText, sent)
	}
}

func TestAPingIsAnsweredWithItsBytesBeforeTheMessageAroundItEnds(t *testing.T) {
	c, _ := start(t, Config{}, hooks{}).connect()
	c.send(masked(opText, "be"))
	for _, payload := range []string{"", strings.Repeat("\xff", 125)} {
		c.send(masked(fin|opPing, payload))
		c.expect(opPong, payload)
	}
	c.send(masked(fin|opMore, "gun"))
	c.expect(opText, "begun")
}

func TestAPeersCloseEndsAnUnfinishedMessage(t *testing.T) {
	c, s := start(t, Config{}, hooks{}).connect()
	longest := strings.Repeat("€", 41)
	c.send(slices.Concat(masked(opText, "un"), masked(fin|opClose, closeBody(1000, longest)), masked(fin|opMore, "finished")))
	equal(t, c.expectClose(1000), longest)
	receive(t, s.closed)
}

func TestTheServersCloseIsItsLastFrame(t *testing.T) {
	eachMode(t, func(t *testing.T, cfg Config) {
		f := start(t, cfg, hooks{})
		c, s := f.connect()
		s.Close(CloseNormal, "done")
		c.expect(opClose, closeBody(1000, "done"))
		c.send(slices.Concat(masked(fin|opText, "crossed"), masked(fin|opPing, ""), masked(fin|opClose, closeBody(1000, ""))))
		c.expectEnd()
		eventually(t, "the descriptor is closed", func() bool { return len(f.appendConns(nil)) == 0 })
	})
}

func TestACodeThatMayNotBeSentBecomes1011(t *testing.T) {
	f := start(t, Config{}, hooks{})
	for _, code := range []int{0, 1005, 1006, 1015, 5000} {
		c, s := f.connect()
		s.Close(code, "a\xffb")
		equal(t, c.expectClose(1011), "ab")
	}
}
