// Package seal encrypts the secrets that tenants hand over, so that the log never holds them in the clear.
package seal

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/hex"
	"fmt"

	"github.com/roomlog/roomlog/schemas/pb"
)

// Keyring seals with the current key, and opens with that or an earlier one.
type Keyring struct {
	current string
	keys    map[string]cipher.AEAD
}

// NewKeyring derives AES-256 keys and their ids from the operator's secrets. The derivation is part
// of the log's format.
func NewKeyring(current string, old ...string) (*Keyring, error) {
	k := &Keyring{keys: map[string]cipher.AEAD{}}
	for i, secret := range append([]string{current}, old...) {
		derived, err := hkdf.Key(sha256.New, []byte(secret), nil, "roomlog seal 1", 32+4)
		if err != nil {
			return nil, fmt.Errorf("derive a key: %w", err)
		}
		block, err := aes.NewCipher(derived[:32])
		if err != nil {
			return nil, fmt.Errorf("derive a key: %w", err)
		}
		id := hex.EncodeToString(derived[32:])
		if k.keys[id], err = cipher.NewGCMWithRandomNonce(block); err != nil {
			return nil, fmt.Errorf("derive a key: %w", err)
		}
		if i == 0 {
			k.current = id
		}
	}
	return k, nil
}

// Seal binds a secret to its tenant. An empty secret gives an empty Sealed, which clears a setting.
func (k *Keyring) Seal(tenant, secret string) *pb.Sealed {
	if secret == "" {
		return &pb.Sealed{}
	}
	return &pb.Sealed{KeyId: k.current, Data: k.keys[k.current].Seal(nil, nil, []byte(secret), []byte(tenant))}
}

// Holds reports whether sealed is that very secret under the current key, so that Seal would gain nothing.
func (k *Keyring) Holds(tenant string, sealed *pb.Sealed, secret string) bool {
	held, err := k.Open(tenant, sealed)
	return err == nil && sealed.GetKeyId() == k.current && subtle.ConstantTimeCompare([]byte(held), []byte(secret)) == 1
}

// Open returns the secret, or "" if there is none.
func (k *Keyring) Open(tenant string, sealed *pb.Sealed) (string, error) {
	if len(sealed.GetData()) == 0 {
		return "", nil
	}
	key, ok := k.keys[sealed.KeyId]
	if !ok {
		return "", fmt.Errorf("a secret is sealed under key %s, which is neither encryption_key nor in old_encryption_keys", sealed.KeyId)
	}
	secret, err := key.Open(nil, nil, sealed.Data, []byte(tenant))
	if err != nil {
		return "", fmt.Errorf("open a secret: %w", err)
	}
	return string(secret), nil
}
