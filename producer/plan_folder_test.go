package producer_test

import (
	"testing"

	"github.com/flic-icn/flic/internal/test/archivetest"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer"
)

// publishFolder publishes a folder of one file, as a snapshot or file by file.
func (s *site) publishFolder(t *testing.T, name, file string, snapshot bool, o producer.Options) (last *producer.Publication, err error) {
	dir := archivetest.Tree{file: archivetest.File("text")}.Write(t)
	if snapshot {
		return s.PublishSnapshot(t.Context(), name, dir, o)
	}
	err = s.PublishDir(t.Context(), name, dir, o, func(p *producer.Publication) { last = p })
	return last, err
}

func TestNewNameInAFolderKeepsItsSignerAndReaders(t *testing.T) {
	secret := must(keys.NewSecret(256))
	encrypted := producer.Encryption{Secret: &secret}
	eachWire(t, func(t *testing.T, s *site, name string) {
		for way, snapshot := range map[string]struct{ before, after bool }{
			"new-file":         {false, false},
			"files-then-whole": {false, true},
			"whole-then-files": {true, false},
		} {
			name := name + "/" + way
			next := func(o producer.Options) func() (*producer.Publication, error) {
				return func() (*producer.Publication, error) { return s.publishFolder(t, name, "new", snapshot.after, o) }
			}
			must(s.publishFolder(t, name, "old", snapshot.before, producer.Options{Key: signingKey, Encryption: encrypted}))
			s.refuses(t, "is encrypted for", next(producer.Options{Key: signingKey, Keyring: keys.Keyring{secret}}))
			s.refuses(t, "is signed by", next(producer.Options{DefaultKey: otherKey, Encryption: encrypted}))

			p := must(next(producer.Options{DefaultKey: signingKey, Encryption: producer.Encryption{Mode: producer.EncryptNothing}})())
			if p.Encrypted || p.KeyID != signingKey.Public().ID() {
				t.Errorf("%s: published %+v", way, p)
			}
		}
	})
}
