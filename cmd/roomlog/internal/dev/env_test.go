package dev

import (
	"os"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"

	"github.com/roomlog/roomlog/internal/config"
)

func TestSecretsAreRecalledFromEachFormThatNotepadSaves(t *testing.T) {
	const text = "ROOMLOG_ENCRYPTION_KEY=sésame\r\nROOMLOG_KAFKA_PARTITIONS = 3\r\nMASTER_API_KEY=master"
	for _, form := range []encoding.Encoding{
		unicode.UTF8, unicode.UTF8BOM, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
	} {
		s := &Stack{dir: t.TempDir(), cfg: config.Default()}
		saved, err := form.NewEncoder().Bytes([]byte(text))
		if err == nil {
			err = os.WriteFile(s.envPath(), saved, 0o600)
		}
		if err == nil {
			err = s.recall()
		}
		if cfg := s.cfg; err != nil || cfg.EncryptionKey != "sésame" || cfg.KafkaPartitions != 3 || cfg.MasterAPIKey != "master" {
			t.Errorf("%v: got %q, %d, %q, %v", form, cfg.EncryptionKey, cfg.KafkaPartitions, cfg.MasterAPIKey, err)
		}
	}
}
