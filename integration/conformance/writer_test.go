package conformance

import (
	"bytes"
	"crypto"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/x509"
	"encoding/hex"
	"net"
	"path/filepath"
	"slices"
	"sync"
	"testing"

	"github.com/flic-icn/flic/integration/internal/rig"
)

func TestMain(m *testing.M) { rig.Main(m) }

// rootName is the name of every collection that a writer makes.
const rootName = "/t/file"

// The keys take too long to make for each test to have its own.
var rsaKeys = sync.OnceValue(func() (keys [2]*rsa.PrivateKey) {
	for i := range keys {
		keys[i], _ = rsa.GenerateKey(rand.Reader, 2048) // fails only for a small size
	}
	return keys
})

// A writer makes packets field by field, and serves them.
type writer struct {
	*rig.Host
	t   *testing.T
	key *rsa.PrivateKey

	// lives, if set, says which names lead to the nameless packets.
	lives func(name []byte) bool
	// silent drops the Interests that would otherwise be returned.
	silent bool
	// spoil, if set, changes each reply.
	spoil func(reply []byte) []byte

	packets [][]byte
	index   map[string][]byte // by name, and by each hash

	mu    sync.Mutex
	asked []packet
}

func newWriter(t *testing.T) *writer {
	w := &writer{Host: rig.NewHost(t), t: t, key: rsaKeys()[0], index: map[string][]byte{}}
	w.writeKey("key", w.key)
	return w
}

func (w *writer) writeKey(path string, key *rsa.PrivateKey) {
	private, err := x509.MarshalPKCS8PrivateKey(key)
	if err != nil {
		w.t.Fatal(err)
	}
	w.Write(path, private)
	w.Write(path+".pub", spki(w.t, &key.PublicKey))
}

// add keeps a packet, and returns its pointer.
func (w *writer) add(message ...[]byte) []byte {
	raw := frame(ptContent, nil, message...)
	long := digest(tSHA512, body(raw))
	pointer := digest(tSHA256, body(raw))
	p, _ := parse(raw)
	if w.index[string(pointer)] == nil {
		w.packets = append(w.packets, raw)
	}
	for _, key := range [][]byte{pointer, long, tlv(tSHA512, long[4:36]), p.message.get(tName)} {
		w.index[string(key)] = raw
	}
	return pointer
}

// sha512 returns the same pointer by n bytes of SHA-512.
func (w *writer) sha512(pointer []byte, n int) []byte {
	return tlv(tSHA512, digest(tSHA512, body(w.index[string(pointer)]))[4:4+n])
}

// signed adds an object with an RSA signature.
func (w *writer) signed(object []byte, dependent ...[]byte) []byte {
	alg := tlv(tValidationAlg, tlv(tRSA, tlv(tKeyID, keyID(w.t, &w.key.PublicKey)), slices.Concat(dependent...)))
	sum := sha256.Sum256(slices.Concat(object, alg))
	signature, err := rsa.SignPKCS1v15(nil, w.key, crypto.SHA256, sum[:])
	if err != nil {
		w.t.Fatal(err)
	}
	return w.add(object, alg, tlv(tValidationPayload, signature))
}

func (w *writer) data(text string, more ...[]byte) []byte {
	return w.add(tlv(tObject, slices.Concat(more...), tlv(tPayload, []byte(text))))
}

// segment adds data under a name that ends in a number.
func (w *writer) segment(text, prefix string, typ uint16, n uint64) []byte {
	return w.data(text, tlv(tName, path(prefix), num(typ, n)))
}

// manifest adds a nameless manifest with these fields in its Node.
func (w *writer) manifest(node ...[]byte) []byte { return w.add(tlv(tObject, holding(node...))) }

func (w *writer) root(node ...[]byte) []byte {
	return w.signed(tlv(tObject, named(rootName), holding(node...)))
}

func named(p string) []byte { return tlv(tName, path(p)) }

// holding returns the fields of an object that is a manifest.
func holding(node ...[]byte) []byte {
	return slices.Concat(num(tPayloadType, payloadManifest), tlv(tPayload, tlv(tManifest, tlv(tNode, node...))))
}

func group(pointers ...[]byte) []byte { return tlv(tHashGroup, tlv(tPtrs, pointers...)) }

func groupWith(meta []byte, pointers ...[]byte) []byte {
	return tlv(tHashGroup, tlv(tGroupData, meta), tlv(tPtrs, pointers...))
}

func annotated(meta []byte, blocks ...[]byte) []byte {
	return tlv(tHashGroup, tlv(tGroupData, meta), tlv(tAnnotatedPtrs, blocks...))
}

func block(pointer []byte, annotations ...[]byte) []byte {
	return tlv(tPtrBlock, slices.Concat(annotations...), tlv(tPtr, pointer))
}

func define(id uint64, schema uint16, parts ...[]byte) []byte {
	return tlv(tNcDef, num(tNcID, id), tlv(schema, parts...))
}

func segmented(id uint64, prefix string, typ int) []byte {
	return define(id, tSegmentedSchema, named(prefix), tlv(tSuffixType, be16(typ)))
}

func locators(paths ...string) []byte {
	var links []byte
	for _, p := range paths {
		links = append(links, tlv(tLink, named(p))...)
	}
	return tlv(tLocators, links)
}

func sum(typ uint16, text string) []byte { return tlv(typ, digest(tSHA256, []byte(text))) }

// serve answers Interests until the test ends, and returns its face URI.
func (w *writer) serve() string {
	conn, err := net.ListenPacket("udp", "127.0.0.1:0")
	if err != nil {
		w.t.Fatal(err)
	}
	done := make(chan struct{})
	go func() {
		defer close(done)
		for buf := make([]byte, 1<<16); ; {
			n, from, err := conn.ReadFrom(buf)
			if err != nil {
				return
			}
			if reply := w.answer(bytes.Clone(buf[:n])); reply != nil {
				_, _ = conn.WriteTo(reply, from)
			}
		}
	}()
	w.t.Cleanup(func() { _ = conn.Close(); <-done })
	return "udp://" + conn.LocalAddr().String()
}

func (w *writer) answer(request []byte) []byte {
	p, ok := parse(request)
	if !ok || request[1] != ptInterest || request[4] == 0 || request[5]|request[6] != 0 || len(p.message.get(tName)) == 0 {
		w.t.Errorf("not a well-formed Interest: %x", request)
		return nil
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	w.asked = append(w.asked, p)
	if reply := w.match(p.message.get(tName), p.message.get(tHashRestr)); reply != nil {
		if w.spoil != nil {
			return w.spoil(bytes.Clone(reply))
		}
		return reply
	}
	if w.silent {
		return nil
	}
	return returned(request, returnNoRoute)
}

func (w *writer) match(name, hash []byte) []byte {
	if hash == nil {
		return w.index[string(name)]
	}
	p, _ := parse(w.index[string(hash)])
	own := p.message.get(tName)
	if bytes.Equal(own, name) || own == nil && (w.lives == nil || w.lives(name)) {
		return p.raw
	}
	return nil
}

func returned(request []byte, code byte) []byte {
	reply := bytes.Clone(request)
	reply[1], reply[5] = ptReturn, code
	return reply
}

// interests returns those that have asked for a packet, by hash or else by name.
func (w *writer) interests(pointer []byte) []packet {
	w.mu.Lock()
	defer w.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(w.asked), func(p packet) bool {
		key := p.message.get(tHashRestr)
		if key == nil {
			key = p.message.get(tName)
		}
		return !bytes.Equal(w.index[string(key)], w.index[string(pointer)])
	})
}

// imported hands the packets to flicd, and returns the face that it serves them on.
func (w *writer) imported() string {
	for _, raw := range w.packets {
		w.Write(filepath.Join("packets", hex.EncodeToString(digest(tSHA256, body(raw))[4:])), raw)
	}
	w.Must("flicd", "import", "packets", "--store", "store")
	return w.flicd()
}

func (w *writer) flicd() string { return w.Serve("store", "--listen", "udp://127.0.0.1:0").URIs[0] }

// expect checks what flicget makes of the collection.
func (w *writer) expect(via, want string, flags ...string) rig.Fetch {
	w.t.Helper()
	f := w.Get("ccnx:"+rootName, append([]string{"--via", via, "--trust", "key.pub"}, flags...)...)
	if got := string(w.Read(f.Path)); got != want {
		w.t.Errorf("flicget %v gave %.80q, want %.80q", flags, got, want)
	}
	return f
}
