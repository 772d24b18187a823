package inbox

import (
	"testing"
	"time"
)

func TestTypingIsThrottledButAlwaysEnds(t *testing.T) {
	typist, now := newTypist(), time.Now()
	if !typist.allows("room", true, now) || typist.allows("room", true, now.Add(typingRepeat/2)) {
		t.Fatal("want a start to pass, and its quick repeat not")
	}
	now = now.Add(2 * typingRepeat)
	if !typist.allows("other", true, now) {
		t.Fatal("a start in another room was dropped")
	}
	passed := 0
	for range 100 {
		if typist.allows("room", true, now) {
			passed++
			if !typist.allows("room", false, now) {
				t.Fatalf("the stop of start %d was dropped", passed)
			}
		}
	}
	if passed == 0 || passed > typingBurst {
		t.Fatalf("%d starts passed at once", passed)
	}
}
