package auth

import (
	"context"
	"crypto/rand"
	"encoding/hex"
	"strings"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/schemas/pb"
)

// An API key is "sk_", the digits of its tenant's id, and the secret. Only its hash is stored.
const (
	tenantPrefix = "tenant_"
	apiKeyPrefix = "sk_"
	tenantDigits = 16
	secretBytes  = 24
)

var errAPIKey = refuse("Invalid API key")

func randomHex(bytes int) string {
	b := make([]byte, bytes)
	_, _ = rand.Read(b) // never fails
	return hex.EncodeToString(b)
}

func isTenantID(id string) bool {
	digits, ok := strings.CutPrefix(id, tenantPrefix)
	_, err := hex.DecodeString(digits)
	return ok && err == nil && len(digits) == tenantDigits
}

func newAPIKey(tenant string) string {
	return apiKeyPrefix + strings.TrimPrefix(tenant, tenantPrefix) + randomHex(secretBytes)
}

// CreateTenant returns the new tenant and its API key. It reads nothing back, since a failure of that would lose the key.
func (a *Authenticator) CreateTenant(ctx context.Context, name string) (tenant *pb.Tenant, key string, err error) {
	id := tenantPrefix + randomHex(tenantDigits/2)
	key = newAPIKey(id)
	create := &pb.Command{Body: &pb.Command_CreateTenant{CreateTenant: &pb.CreateTenant{Name: name, KeyHash: hash(key)}}}
	reply, err := a.cfg.Directory.Do(ctx, domain.Backend(id).On("", create))
	return &pb.Tenant{Id: id, Name: name, CreatedAt: reply.GetReceipt().GetTime()}, key, err
}

// RotateKey replaces a tenant's API key, which also revokes the tokens that were issued with it.
func (a *Authenticator) RotateKey(ctx context.Context, tenant string) (string, error) {
	key := newAPIKey(tenant)
	rotate := &pb.Command{Body: &pb.Command_RotateTenantKey{RotateTenantKey: &pb.RotateTenantKey{KeyHash: hash(key)}}}
	_, err := a.cfg.Directory.Do(ctx, domain.Backend(tenant).On("", rotate))
	return key, err
}

// APIKey admits the tenant's backend, or, if user is not empty, a user for whom it vouches.
func (a *Authenticator) APIKey(ctx context.Context, key, user string) (*Identity, error) {
	key = strings.TrimSpace(key)
	digits, ok := strings.CutPrefix(key, apiKeyPrefix)
	if !ok || len(digits) < tenantDigits {
		return nil, notAnAPIKey(key)
	}
	t, err := a.tenant(ctx, tenantPrefix+digits[:tenantDigits], errAPIKey)
	if err != nil {
		return nil, err
	}
	if !matches(key, t.KeyHash) {
		return nil, errAPIKey
	}
	id := Identity{Caller: domain.Backend(t.Id), basis: tenantBasis(onTenantKey, t)}
	if user != "" {
		id.User, id.Authority = user, pb.Authority_AUTHORITY_VOUCHED
	}
	admitted, err := a.admit(ctx, id, t, nil)
	if domain.HasCode(err, domain.CodeInvalid) {
		return nil, &domain.Error{Code: domain.CodeUnauthenticated, Field: "X-User-Id", Message: "Invalid X-User-Id header: " + err.Error()}
	}
	return admitted, err
}

// notAnAPIKey names the slip, if the text shows one.
func notAnAPIKey(text string) error {
	switch {
	case isCredential(text) || strings.HasPrefix(text, jwtPrefix):
		return refuse("Invalid API key: a user's token or key goes in Authorization: Bearer")
	case strings.Index(strings.ToLower(text), apiKeyPrefix) > 0:
		return refuse("Invalid API key: send it alone, with no quotes or scheme")
	}
	return errAPIKey
}
