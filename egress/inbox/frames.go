package inbox

import (
	"math/rand/v2"
	"strings"
	"time"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/egress"
	"github.com/roomlog/roomlog/egress/wire"
	"github.com/roomlog/roomlog/internal/apicode"
	"github.com/roomlog/roomlog/internal/jsonio"
	"github.com/roomlog/roomlog/internal/presence"
	"github.com/roomlog/roomlog/internal/view"
	"github.com/roomlog/roomlog/schemas/pb"
)

// Clients are told to come back after a random time in this range, so that they do not come at once.
const minReconnectMillis, maxReconnectMillis = 250, 5000

// eventFrame returns the frame of a room's event, or nil if it has none.
func eventFrame(e *pb.Event) wire.Frame {
	kind, fields := view.Push(e)
	if kind == "" {
		return nil
	}
	return egress.NewFrame(kind, fields)
}

func errorFrame(requestID []byte, err error) wire.Frame {
	refusal := domain.AsError(err)
	return egress.NewFrame("error", func(w *jsonio.Writer) {
		if requestID != nil {
			w.Raw("request_id", requestID)
		}
		w.String("code", apicode.Of(refusal.Code)).String("message", refusal.Message).
			OptString("field", strings.TrimPrefix(refusal.Field, "data.")).Bool("retryable", refusal.Retryable())
	})
}

func ackFrame(requestID []byte, roomID string, sent *pb.Receipt) wire.Frame {
	return egress.NewFrame("message.ack", func(w *jsonio.Writer) {
		w.Raw("request_id", requestID).String("room_id", roomID).Fields(view.Sent(roomID, sent))
	})
}

func refreshedFrame(requestID []byte, expiresAt time.Time) wire.Frame {
	return egress.NewFrame("auth.refreshed", func(w *jsonio.Writer) {
		if w.Raw("request_id", requestID); !expiresAt.IsZero() {
			w.Time("expires_at", expiresAt.UnixNano())
		}
	})
}

func shutdownFrame() wire.Frame {
	return egress.NewFrame("server.shutdown", func(w *jsonio.Writer) {
		w.Int("reconnect_after_ms", minReconnectMillis+rand.Int64N(maxReconnectMillis-minReconnectMillis))
	})
}

func typingFrame(roomID string, typing *pb.Typing) wire.Frame {
	action := "stop"
	if typing.Started {
		action = "start"
	}
	return egress.NewFrame("typing", func(w *jsonio.Writer) {
		w.String("room_id", roomID).String("user_id", typing.UserId).String("action", action)
	})
}

func presenceFrame(c presence.Change) wire.Frame {
	status := "offline"
	if c.Online {
		status = "online"
	}
	return egress.NewFrame("presence.update", func(w *jsonio.Writer) {
		w.String("user_id", c.User).String("status", status).Int("timestamp", c.At.Unix())
	})
}
