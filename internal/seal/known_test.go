package seal

import (
	"encoding/hex"
	"testing"

	"github.com/roomlog/roomlog/schemas/pb"
)

// Stored secrets depend on the derivation and the layout. The values come from Node.js's HKDF and AES-GCM.
func TestASecretSealedByAnotherImplementationOpens(t *testing.T) {
	const keyID, nonce, ciphertext = "ebc15bcd", "000102030405060708090a0b", "c7956725890b2b83e787129b0a635b3598462962ef079e5fe2"
	data, err := hex.DecodeString(nonce + ciphertext)
	if err != nil {
		t.Fatal(err)
	}
	k := keyring(t, "the-encryption-key")
	if got, err := k.Open("tenant_a", &pb.Sealed{KeyId: keyID, Data: data}); got != "pässword" || err != nil {
		t.Errorf("opened %q, %v", got, err)
	}
	if got := k.Seal("tenant_a", "pässword"); got.KeyId != keyID || len(got.Data) != len(data) {
		t.Errorf("sealed %d bytes under key %s", len(got.Data), got.KeyId)
	}
}
