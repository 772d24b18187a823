package wire

import (
	"bytes"
	"fmt"
	"net/http"
	"slices"
)

// ServeHTTP upgrades a connection that net/http already has, as when a proxy
// reuses one that carried REST requests. It serves whatever path it is given.
func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	nc, buffered, err := http.NewResponseController(w).Hijack()
	if err != nil {
		http.Error(w, string(bytes.TrimSpace(rejectNotUpgraded.Body)), rejectNotUpgraded.Status)
		return
	}
	early, _ := buffered.Peek(buffered.Reader.Buffered()) // what is buffered cannot fail to be there
	var unread []byte
	if replay, ok := nc.(replayer); ok {
		nc, unread = replay.unwrap()
	}

	// Writing the head out again gives both ways in the same checks.
	head := fmt.Appendf(nil, "%s %s %s\r\nHost: %s\r\n", r.Method, r.URL.RequestURI(), r.Proto, r.Host)
	for name, values := range r.Header {
		for _, value := range values {
			head = fmt.Appendf(head, "%s: %s\r\n", name, value)
		}
	}
	if rejection := s.upgrade(nc, append(head, "\r\n"...), slices.Concat(early, unread)); rejection != nil {
		rejection.send(nc)
		hangUp(nc)
	}
}
