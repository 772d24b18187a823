package auth

import (
	"context"
	"strings"
	"testing"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/domain/domaintest"
	"github.com/roomlog/roomlog/schemas/pb"
)

// writeOnly is a directory that has gone away by the time of any read.
type writeOnly struct{ *domaintest.World }

func (w writeOnly) Do(_ context.Context, cmd *pb.Command) (*pb.Reply, error) {
	if outcome := w.World.Do(cmd); outcome.Record != nil {
		return outcome.Reply, nil
	}
	return nil, domain.ErrStorage
}

func (writeOnly) User(context.Context, string, string) (*pb.User, error) {
	return nil, domain.ErrStorage
}

func TestANewTenantAndItsKeyNeedNoRead(t *testing.T) {
	w := domaintest.NewWorld(1)
	tenant, key, err := New(Config{Directory: writeOnly{w}}).CreateTenant(t.Context(), "Shop")
	if err != nil {
		t.Fatal(err)
	}
	stored := w.Do(domain.Backend(tenant.Id).On("", domain.GetTenant())).Reply.Tenant
	if tenant.Name != stored.Name || tenant.CreatedAt != stored.CreatedAt || !matches(key, stored.KeyHash) {
		t.Errorf("got %v, and %v is stored", tenant, stored)
	}
}

func TestATokensNameMayBeAsLongAsAnyName(t *testing.T) {
	longest := strings.Repeat("é", domain.DefaultLimits().NameChars)
	for name, want := range map[string]string{longest: longest, longest + "é": "", " ": "", "a\x00": ""} {
		if got := named(name).GetDisplayName(); got != want {
			t.Errorf("%q: got %q", name, got)
		}
	}
}
