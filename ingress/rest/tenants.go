package rest

import (
	"strings"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/schemas/pb"
)

func (a *API) tenantRoutes() {
	a.Handle("POST /admin/tenants", Operator, a.createTenant)
	a.Handle("GET /admin/tenants", Operator, a.listTenants)
	a.Handle("PATCH /admin/tenants/{tenant_id}", Operator, a.configureTenant)
	a.Handle("POST /admin/tenants/{tenant_id}/rotate-key", Operator, a.rotateKey)
}

// tenantJSON shows whether secrets are set, and never what they are.
type tenantJSON struct {
	TenantID         string  `json:"tenant_id"`
	Name             string  `json:"name"`
	APIKey           string  `json:"api_key,omitempty"`
	CreatedAt        Time    `json:"created_at"`
	RateLimit        *int64  `json:"rate_limit"`
	WebhookURL       *string `json:"webhook_url"`
	JWKSURL          *string `json:"jwks_url"`
	HasWebhookSecret bool    `json:"has_webhook_secret"`
	HasJWTSecret     bool    `json:"has_jwt_secret"`
}

func nullIfZero[T comparable](value T) *T {
	if value == *new(T) {
		return nil
	}
	return &value
}

func showTenant(t *pb.Tenant) tenantJSON {
	s := t.GetSettings()
	return tenantJSON{
		TenantID: t.GetId(), Name: t.GetName(), CreatedAt: Time(t.GetCreatedAt()),
		RateLimit: nullIfZero(s.GetRateLimit()), WebhookURL: nullIfZero(s.GetWebhookUrl()), JWKSURL: nullIfZero(s.GetJwksUrl()),
		HasWebhookSecret: s.GetWebhookSecret() != nil, HasJWTSecret: s.GetJwtSecret() != nil,
	}
}

// getTenant also makes the rest of the call act for that tenant.
func getTenant(c *Call, id string) (*pb.Tenant, error) {
	c.Caller = domain.Backend(id)
	reply, err := c.Do("", domain.GetTenant())
	return reply.GetTenant(), err
}

func (a *API) createTenant(c *Call) (Response, error) {
	c.JSON().Require("name")
	name := c.JSON().String("name")
	if err := c.Err(); err != nil {
		return Response{}, err
	}
	tenant, key, err := a.Auth.CreateTenant(c.Context(), name)
	shown := showTenant(tenant)
	shown.APIKey = key
	return Created(shown), err
}

func (a *API) listTenants(c *Call) (Response, error) {
	limit, offset := c.Page()
	if err := c.Err(); err != nil {
		return Response{}, err
	}
	store, err := a.Gateway.Settled(c.Context())
	if err != nil {
		return Response{}, err
	}
	tenants, err := store.Tenants(c.Context(), limit, offset)
	return OK(map[string]any{"tenants": Each(tenants, showTenant)}), a.Gateway.StoreError(err)
}

func (a *API) configureTenant(c *Call) (Response, error) {
	id, body := c.PathValue("tenant_id"), c.JSON()
	old, err := getTenant(c, id)
	if err != nil {
		return Response{}, err
	}
	url := func(name string) *string {
		text := body.OptString(name)
		if text != nil {
			*text = strings.TrimSpace(*text)
			c.Fail(a.Outbound.CheckURL(name, *text))
		}
		return text
	}
	secret := func(name string, held *pb.Sealed) *pb.Sealed {
		text := body.OptString(name)
		// Sealing the same secret anew would count as a change, and revoke the tokens that it signed.
		if text == nil || a.Keyring.Holds(id, held, *text) {
			return nil
		}
		c.Fail(domain.CheckSecret(name, *text))
		return a.Keyring.Seal(id, *text)
	}
	settings := &pb.ConfigureTenant{
		RateLimit:  body.OptInt("rate_limit"),
		WebhookUrl: url("webhook_url"), WebhookSecret: secret("webhook_secret", old.Settings.GetWebhookSecret()),
		JwksUrl: url("jwks_url"), JwtSecret: secret("jwt_secret", old.Settings.GetJwtSecret()),
	}
	if _, err := c.Do("", &pb.Command{Body: &pb.Command_ConfigureTenant{ConfigureTenant: settings}}); err != nil {
		return Response{}, err
	}
	tenant, err := getTenant(c, id)
	return OK(showTenant(tenant)), err
}

func (a *API) rotateKey(c *Call) (Response, error) {
	// The read comes first: once the key has changed, nothing may keep the new one from the caller.
	tenant, err := getTenant(c, c.PathValue("tenant_id"))
	shown := showTenant(tenant)
	if err == nil {
		shown.APIKey, err = a.Auth.RotateKey(c.Context(), shown.TenantID)
	}
	return OK(shown), err
}
