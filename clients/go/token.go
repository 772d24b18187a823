package roomlog

import (
	"context"
	"encoding/base64"
	"encoding/json"
	"errors"
	"strings"
	"time"
)

// Token is a user's credential: a [StaticToken] or a [TokenFunc].
type Token interface {
	fetch(ctx context.Context) (string, error)
}

// StaticToken is a user token or personal key that is used until it is refused.
type StaticToken string

func (t StaticToken) fetch(context.Context) (string, error) { return string(t), nil }

// TokenFunc gets a fresh user token, usually from your backend. It is called before each token
// expires and when one is refused, one call at a time.
type TokenFunc func(ctx context.Context) (string, error)

func (f TokenFunc) fetch(ctx context.Context) (string, error) { return f(ctx) }

// longestHold is when even a token with no expiry is asked for again.
const longestHold = 30 * 24 * time.Hour

// renewalDelay returns two thirds of the life that a JWT has left.
func renewalDelay(token string, now time.Time) time.Duration {
	var claims struct{ Exp, Iat float64 }
	parts := strings.Split(token, ".")
	if len(parts) != 3 {
		return longestHold
	}
	data, err := base64.RawURLEncoding.DecodeString(parts[1])
	if err != nil || json.Unmarshal(data, &claims) != nil || claims.Exp == 0 {
		return longestHold
	}
	life := claims.Exp - float64(now.UnixMilli())/1000
	// A fresh token that seems to be over, or to outlast its whole life, shows that this machine's clock is wrong.
	if whole := claims.Exp - claims.Iat; claims.Iat != 0 && (life <= 0 || life > whole) {
		life = whole
	} else if life <= 0 {
		life = 60
	}
	return time.Duration(min(max(life*2/3, 0.25), longestHold.Seconds()) * float64(time.Second))
}

type heldToken struct {
	text    string
	renewAt time.Time
}

// tokens keeps a user's token.
type tokens struct {
	source Token
	// held has one item, and whoever takes it may ask the source. A mutex could not be given up on.
	held chan heldToken
}

func newTokens(source Token) *tokens {
	if source == nil {
		source = StaticToken("")
	}
	t := &tokens{source, make(chan heldToken, 1)}
	t.held <- heldToken{}
	return t
}

func (t *tokens) renewable() bool {
	_, is := t.source.(TokenFunc)
	return is
}

// get returns a token that is not due for renewal. If the one held has been refused, it asks for another.
func (t *tokens) get(ctx context.Context, refused string) (held heldToken, err error) {
	select {
	case held = <-t.held:
		defer func() { t.held <- held }()
	case <-ctx.Done():
		return held, asError(ctx.Err())
	}
	if held.text != refused && time.Now().Before(held.renewAt) {
		return held, nil
	}
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	text, err := t.source.fetch(ctx)
	if err == nil && text == "" {
		err = errors.New("the token is empty")
	}
	if err != nil {
		return heldToken{}, &Error{Code: CodeTokenUnavailable, Message: err.Error(), Retryable: t.renewable(), cause: err}
	}
	delay := longestHold
	if t.renewable() {
		delay = renewalDelay(text, time.Now())
	}
	// Without its monotonic reading, the time also passes while the machine sleeps.
	return heldToken{text, time.Now().Add(delay).Round(0)}, nil
}
