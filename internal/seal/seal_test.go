package seal

import (
	"bytes"
	"strings"
	"testing"

	"github.com/roomlog/roomlog/schemas/pb"
)

const secret = "hunter2 is the secret"

func keyring(t *testing.T, current string, old ...string) *Keyring {
	t.Helper()
	k, err := NewKeyring(current, old...)
	if err != nil {
		t.Fatal(err)
	}
	return k
}

func TestASecretOpensOnlyWholeAndForItsTenant(t *testing.T) {
	k := keyring(t, "first")
	sealed := k.Seal("ann", secret)
	if got, err := keyring(t, "first").Open("ann", sealed); got != secret || err != nil {
		t.Fatalf("another node opened %q, %v", got, err)
	}
	if bytes.Contains(sealed.Data, []byte(secret)) || bytes.Equal(sealed.Data, k.Seal("ann", secret).Data) {
		t.Error("the sealed form shows the secret, or that two are the same")
	}
	if _, err := k.Open("ben", sealed); err == nil {
		t.Error("it opened for another tenant")
	}
	for n := 1; n < len(sealed.Data); n++ {
		if _, err := k.Open("ann", &pb.Sealed{KeyId: sealed.KeyId, Data: sealed.Data[:n]}); err == nil {
			t.Errorf("its first %d bytes opened", n)
		}
	}
}

func TestAnOldKeyOpensButNoLongerSeals(t *testing.T) {
	old, rotated := keyring(t, "first").Seal("ann", secret), keyring(t, "second", "first")
	if got, err := rotated.Open("ann", old); got != secret || err != nil {
		t.Fatalf("got %q, %v", got, err)
	}
	fresh := rotated.Seal("ann", secret)
	if rotated.Holds("ann", old, secret) || !rotated.Holds("ann", fresh, secret) || rotated.Holds("ann", fresh, "another") {
		t.Error("Holds must be true only of the same secret under the current key")
	}
	alone := keyring(t, "second")
	if got, err := alone.Open("ann", fresh); got != secret || err != nil {
		t.Errorf("got %q, %v", got, err)
	}
	if _, err := alone.Open("ann", old); err == nil || !strings.Contains(err.Error(), "old_encryption_keys") {
		t.Errorf("got %v, want the setting to be named", err)
	}
}

func TestNoSecretIsEmpty(t *testing.T) {
	k := keyring(t, "first")
	for _, sealed := range []*pb.Sealed{nil, k.Seal("ann", "")} {
		if got, err := k.Open("ann", sealed); got != "" || err != nil || len(sealed.GetData()) > 0 {
			t.Errorf("%v opened to %q, %v", sealed, got, err)
		}
	}
}
