package rest

import (
	"io"
	"net/http"
	"slices"
	"time"

	"github.com/rs/cors"

	"github.com/roomlog/roomlog/domain"
)

// How long and how much of a refused body is thrown away before the connection is closed.
const (
	lingerTime  = 5 * time.Second
	lingerBytes = 64 << 20
)

// allowOrigins lets pages of the given origins read answers, refusals included.
func allowOrigins(origins []string, next http.Handler) http.Handler {
	if len(origins) == 0 {
		return next // the library would take none to mean all
	}
	return cors.New(cors.Options{
		AllowedOrigins: origins, AllowedMethods: append(slices.Clone(methods), http.MethodHead), AllowedHeaders: []string{"*"},
		ExposedHeaders: []string{"Retry-After"}, AllowCredentials: !slices.Contains(origins, "*"), MaxAge: 600,
	}).Handler(next)
}

// checkHead refuses a request that its head shows to be too large.
func (a *API) checkHead(r *http.Request) (refusal Response, refused bool) {
	if headBytes(r) > a.MaxHeadBytes {
		refusal = a.refusal(r, domain.Refuse(domain.CodeTooLarge, "the request line and headers are larger than %d bytes", a.MaxHeadBytes))
		refusal.Status = http.StatusRequestHeaderFieldsTooLarge
		return refusal, true
	}
	if r.ContentLength > int64(a.MaxBodyBytes) {
		return a.refusal(r, a.errLargeBody()), true
	}
	return Response{}, false
}

func (a *API) errLargeBody() error {
	return domain.Refuse(domain.CodeTooLarge, "the request body is larger than %d bytes", a.MaxBodyBytes)
}

// headBytes is the size of the head as clients write it. net/http lets 4 KiB more than its limit through.
func headBytes(r *http.Request) int {
	n := len(r.Method) + len(r.RequestURI) + len(r.Proto) + len(r.Host) + len("  \r\nHost: \r\n\r\n")
	for name, values := range r.Header {
		for _, value := range values {
			n += len(name) + len(value) + len(": \r\n")
		}
	}
	return n
}

// writeEarly answers a request whose body is still on its way, and ends the connection. Many clients
// read nothing until they have sent all, and closing on them at once would lose them the answer.
func (r Response) writeEarly(w http.ResponseWriter, req *http.Request) {
	control := http.NewResponseController(w)
	duplex := control.EnableFullDuplex() == nil
	w.Header().Set("Connection", "close")
	r.write(w)
	if duplex && control.Flush() == nil && control.SetReadDeadline(time.Now().Add(lingerTime)) == nil {
		_, _ = io.CopyN(io.Discard, req.Body, lingerBytes) // however that ends, so does the connection
	}
}
