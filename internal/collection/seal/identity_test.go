package seal_test

import (
	"context"
	"testing"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/collection/seal"
	"github.com/flic-icn/flic/keys"
)

// fetchFrom is a Keys.Fetch that expects to be told of the given signer.
func fetchFrom(published map[string][]byte, want flic.Hash) func(context.Context, icn.Name, flic.Hash) ([]byte, error) {
	return func(_ context.Context, name icn.Name, signer flic.Hash) ([]byte, error) {
		if content, ok := published[string(name)]; ok && signer == want {
			return content, nil
		}
		return nil, flic.ErrNotFound
	}
}

func TestKeyLinkIsFollowed(t *testing.T) {
	for _, w := range []icn.Wire{icn.NDN, icn.CCNx} {
		link, node := nameOf(w, "/example/key"), nodeOf(8)
		copyName := seal.MemberName(w, link, reader.Public().ID(), member.Public().ID())
		for signer, o := range map[flic.Hash]seal.Options{
			{}:      {Recipient: reader.Public(), KeyLink: link},
			manager: {Recipient: reader.Public(), Group: &seal.Group{Name: link, Manager: manager}, Wrap: "oaep"},
		} {
			e := sealed(w, must(seal.NewSealer(w, o)), nil, node, true)
			opener := func(name icn.Name, content []byte) *seal.Opener {
				return seal.NewOpener(w, seal.Keys{Identities: []*keys.PrivateKey{member}, Fetch: fetchFrom(map[string][]byte{string(name): content}, signer)})
			}
			mustOpen(t, opener(copyName, must(seal.WrapGroupKey(w, reader, member.Public(), ""))), nil, nil, e, node)
			mustOpen(t, opener(link, reader.MarshalPEM()), nil, nil, e, node)

			_, _, err := opener(link, stranger.MarshalPEM()).Open(t.Context(), nil, nil, e)
			wantError(t, err, flic.ErrDecrypt, "/example/key", "is not that private key")
			_, _, err = opener(nil, nil).Open(t.Context(), nil, nil, e)
			wantError(t, err, flic.ErrDecrypt, "/example/key", member.Public().ID().String())
		}
	}
}

func TestBoundIdentity(t *testing.T) {
	w, node, publisher := icn.CCNx, nodeOf(8), flic.Hash{7}
	group := seal.Group{Name: nameOf(w, "/staff"), Manager: manager}
	e := sealed(w, must(seal.NewSealer(w, seal.Options{Recipient: reader.Public(), Group: &group})), nil, node, true)
	fetch := fetchFrom(map[string][]byte{
		string(seal.MemberName(w, group.Name, reader.Public().ID(), member.Public().ID())): must(seal.WrapGroupKey(w, reader, member.Public(), "")),
	}, manager)

	for _, key := range []*keys.PrivateKey{reader, member} {
		as := func(identities ...*keys.PrivateKey) *seal.Opener {
			return seal.NewOpener(w, seal.Keys{Identities: identities, Publisher: publisher, Name: nameOf(w, "/a/b"), Fetch: fetch})
		}
		right := key.Bind(keys.Scope{Publisher: publisher, Prefix: "ccnx:/a"})
		for wrong, words := range map[keys.Scope]string{
			{Publisher: flic.Hash{8}}: "only for roots signed by",
			{Prefix: "ccnx:/b"}:       "only for roots under ccnx:/b",
			{Prefix: "ndn:/a"}:        "only for roots under ndn:/a",
		} {
			_, _, err := as(key.Bind(wrong)).Open(t.Context(), nil, nil, e)
			wantError(t, err, flic.ErrDecrypt, words)
		}
		mustOpen(t, as(key.Bind(keys.Scope{Prefix: "ccnx:/b"}), right), nil, nil, e, node)
	}
}
