package webhook

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"syscall"
	"time"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/internal/outbound"
	"github.com/roomlog/roomlog/schemas/pb"
)

const (
	maxBackoff = time.Hour
	// stallsAfter is how long a failed attempt must have taken for its recipient to be set apart.
	stallsAfter = time.Second
	// drainBytes of a response are read, so that its connection can be used again.
	drainBytes = 4 << 10
)

// attempt sends a webhook. If that fails, it updates hook, which stays owed.
func (w *Worker) attempt(from source, m *pb.Message, hook *pb.OwedWebhook) (finished bool) {
	if w.working.Err() != nil {
		return false
	}
	began, recipient := time.Now(), domain.UserStream(from.tenant, hook.Key.UserId)
	w.cfg.Attempted.Inc()
	failure := w.post(from, m, hook.Key)
	if failure != "" && time.Since(began) >= min(stallsAfter, w.cfg.Timeout) {
		w.stalling.Set(recipient, struct{}{})
	} else {
		w.stalling.Invalidate(recipient)
	}
	// To be cut off by a shutdown is not the endpoint's failure.
	if failure == "" || w.sending.Err() != nil {
		return failure == ""
	}
	now := time.Now()
	hook.Attempts++
	hook.LastAttemptAt, hook.Error, hook.DueAt = now.UnixNano(), failure, now.Add(backoff(w.cfg.Backoff, hook.Attempts)).UnixNano()
	if hook.Attempts >= int64(w.cfg.Attempts) {
		hook.DueAt = 0
		w.cfg.Failed.Inc()
	}
	return false
}

// backoff is the wait after so many failed attempts.
func backoff(first time.Duration, attempts int64) time.Duration {
	for ; attempts > 1 && first < maxBackoff; attempts-- {
		first = min(2*first, maxBackoff)
	}
	return first
}

// post returns why the webhook was not accepted, in words for its tenant, or "".
func (w *Worker) post(from source, m *pb.Message, key *pb.WebhookKey) (failure string) {
	secret, err := w.cfg.Keyring.Open(from.tenant, from.settings.WebhookSecret)
	if w.failed(err) {
		return "the webhook secret cannot be read; set it again"
	}
	ctx, cancel := context.WithTimeout(w.sending, w.cfg.Timeout)
	defer cancel()
	req, err := newRequest(ctx, from.settings.WebhookUrl, secret, domain.WebhookID(from.room.Id, key), from.body(m, key.UserId))
	if err != nil {
		return "the webhook URL is not valid"
	}
	resp, err := w.cfg.Client.Do(req)
	if err != nil {
		return describe(err)
	}
	defer resp.Body.Close()
	_, _ = io.CopyN(io.Discard, resp.Body, drainBytes) // the status has decided
	if resp.StatusCode/100 != 2 {
		return fmt.Sprint("HTTP ", resp.StatusCode)
	}
	return ""
}

// describe never quotes the error. That has the URL, which may hold a secret, and the operator's addresses.
func describe(err error) string {
	var dns *net.DNSError
	var certificate *tls.CertificateVerificationError
	var network net.Error
	switch {
	case errors.Is(err, outbound.ErrForbiddenAddress):
		return outbound.ErrForbiddenAddress.Error()
	case errors.As(err, &dns):
		return "the host name could not be resolved"
	case errors.As(err, &certificate):
		return "the TLS certificate is not valid"
	case errors.Is(err, syscall.ECONNREFUSED):
		return "connection refused"
	case errors.As(err, &network) && network.Timeout():
		return "connection timeout"
	}
	return "connection failed"
}
