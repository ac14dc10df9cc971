package library

import (
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/internal/test/archivetest"
	"github.com/flic-icn/flic/internal/test/site"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer"
)

// markers are what must not show. They are random, so compression leaves them as they are.
type markers map[string]string

func (m markers) plant(what string) string {
	m[what] = string(site.Random(byte(len(m)), 24))
	return m[what]
}

// foundIn returns those that show in text: as they are, in hex, or at any place in base64.
func (m markers) foundIn(text string) (found []string) {
	for what, marker := range m {
		forms := []string{marker, hex.EncodeToString([]byte(marker))}
		for skip := range 3 {
			forms = append(forms, base64.StdEncoding.EncodeToString([]byte(marker[skip:][:12])))
		}
		for _, form := range forms {
			if strings.Contains(text, form) {
				found = append(found, what)
			}
		}
	}
	return found
}

func filesIn(t *testing.T, dir string) string {
	var all strings.Builder
	for path, file := range archivetest.Read(t, dir) {
		all.WriteString(path + file.Data)
	}
	return all.String()
}

// publishMarkers publishes a file that is appended to, and two versions of a folder, and
// checks that a reader gets them. It returns all that outsiders can see, by its place.
func publishMarkers(t *testing.T, name string, o producer.Options, reader consumer.Options) (markers, map[string]string) {
	s, mirror, planted := site.New(t), site.New(t), markers{}
	o.Key = site.Key()
	plantDigest := func(p *producer.Publication) { planted[fmt.Sprint("the digest of ", p.Version)] = string(p.SHA256[:]) }

	first, second := planted.plant("a file"), planted.plant("an append")
	plantDigest(s.Put(name+"/log", []byte(first), o))
	appending := o
	appending.Append = true
	plantDigest(s.Put(name+"/log", []byte(second), appending))

	path := base64.RawURLEncoding.EncodeToString([]byte(planted.plant("a path")))
	planted["a path"] = path
	tree := archivetest.Tree{path: archivetest.File(planted.plant("a member") + string(site.Random(99, 500_000)))}
	older := tree.Write(t)
	site.Must(s.PublishSnapshot(t.Context(), name+"/tree", older, o)) // a snapshot has no digest of its whole stream
	tree[path] = archivetest.File(planted.plant("an edit") + tree[path].Data)
	site.Must(s.PublishSnapshot(t.Context(), name+"/tree", tree.Write(t), o))
	memberSum := sha256.Sum256([]byte(tree[path].Data))
	planted["a member's digest"] = string(memberSum[:])

	var mu sync.Mutex
	var captured strings.Builder
	reader.Via = []string{s.Withholding(func(packet []byte) bool {
		mu.Lock()
		defer mu.Unlock()
		captured.Write(packet)
		return false
	})}
	s.Holds(name+"/log", []byte(first+second), reader)
	for _, dest := range []string{t.TempDir(), older} {
		site.Must(s.Open(name+"/tree", reader).Unpack(dest, consumer.UnpackOptions{}))
		tree.Check(t, dest)
	}

	var outsider consumer.Options
	if o.Encryption.Mode == producer.EncryptAll {
		outsider = reader
	}
	exported := t.TempDir()
	var listed []any
	for _, full := range []string{name + "/log", name + "/tree"} {
		site.Must(mirror.Mirror(t.Context(), full, s.MirrorOptions(outsider)))
		site.Must(mirror.Export(t.Context(), full, filepath.Join(exported, filepath.Base(full)), nil, nil))
		var report strings.Builder
		err := s.Inspect(t.Context(), full, &report, producer.InspectOptions{})
		listed = append(listed, report.String(), fmt.Sprint(err))
	}
	reader.Via = nil
	mirror.Holds(name+"/tree", tree.Stream(t), reader)
	for _, store := range []*site.Site{s, mirror} {
		for p, err := range store.List(t.Context()) {
			site.Check(t, err)
			listed = append(listed, p)
			if p.DataEncrypted && (p.Size != -1 || p.Files != 0 || p.Snapshot) {
				t.Errorf("a store lists %+v", p)
			}
		}
	}
	mu.Lock()
	defer mu.Unlock()
	return planted, map[string]string{
		"the store": filesIn(t, s.Dir), "the mirror": filesIn(t, mirror.Dir), "the export": filesIn(t, exported),
		"the packets": captured.String(), "the listings": string(site.Must(json.Marshal(listed))),
	}
}

func TestNothingPlainShows(t *testing.T) {
	if os.PathSeparator != '/' {
		t.Skip("the stream of a tree has the modes of Unix")
	}
	secret := site.Must(keys.NewSecret(256))
	reader := consumer.Options{Keyring: keys.Keyring{secret}, Identities: []*keys.PrivateKey{site.RSAKey()}}
	for _, scheme := range schemes {
		for _, o := range []producer.Options{
			{Encryption: producer.Encryption{Secret: &secret}},
			{Encryption: producer.Encryption{Secret: &secret, Mode: producer.EncryptAll}},
			{Encryption: producer.Encryption{Recipients: []*keys.PublicKey{site.RSAKey().Public()}}, Compression: producer.Uncompressed},
		} {
			planted, places := publishMarkers(t, scheme+"/a", o, reader)
			for place, text := range places {
				if found := planted.foundIn(text); found != nil {
					t.Errorf("%s, %+v: %q show in %s", scheme, o.Encryption, found, place)
				}
			}
		}
		// The search does find what is not encrypted.
		planted, places := publishMarkers(t, scheme+"/a", producer.Options{Compression: producer.Uncompressed}, reader)
		for place, text := range places {
			if planted.foundIn(text) == nil {
				t.Errorf("%s: without encryption, nothing shows in %s", scheme, place)
			}
		}
	}
}
