package seal

import (
	"context"
	"errors"
	"fmt"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/keys"
)

// identity returns the private key that s is wrapped for: one of the reader's own,
// or one that its KeyLink leads to.
func (o *Opener) identity(ctx context.Context, s *security) (*keys.PrivateKey, error) {
	var unusable error
	for _, identity := range o.keys.Identities {
		if s.isFor(identity) {
			unusable = o.checkScope(identity)
			if unusable == nil {
				return identity, nil
			}
		}
	}
	if unusable != nil {
		return nil, fail.Decrypt("%s, which %v", o.encryptedFor(s), unusable)
	}
	if len(s.link.Name) == 0 {
		return nil, o.errNoIdentity(s)
	}
	key, ok := o.linked.Get(s.recipient.Key())
	if ok {
		return key, nil
	}
	key, err := o.followLink(ctx, s)
	switch {
	case err == nil:
		o.linked.Add(s.recipient.Key(), key)
	case ctx.Err() != nil:
		err = context.Cause(ctx)
	}
	return key, err
}

func (s *security) isFor(key *keys.PrivateKey) bool { return s.recipient.Matches(key.Public().DER()) }

func (o *Opener) checkScope(identity *keys.PrivateKey) error {
	return checkScope(o.wire, identity.Scope(), o.keys.Publisher, o.keys.Name)
}

// encryptedFor is how the errors about s begin.
func (o *Opener) encryptedFor(s *security) string {
	if _, ok := s.manager(); ok {
		return fmt.Sprintf("is encrypted for key %s of group %s", s.recipient, o.wire.FormatName(s.link.Name))
	} else if len(s.link.Name) > 0 {
		return fmt.Sprintf("is encrypted for key %s (%s)", s.recipient, o.wire.FormatName(s.link.Name))
	}
	return fmt.Sprint("is encrypted for key ", s.recipient)
}

func (o *Opener) errNoIdentity(s *security) error {
	if len(o.keys.Identities) == 1 {
		return fail.GiveIdentity.For(fail.Decrypt("%s, not for %s", o.encryptedFor(s), o.keys.Identities[0].Public().ID()))
	}
	return fail.GiveIdentity.For(fail.Decrypt("%s", o.encryptedFor(s)))
}

// followLink fetches the key that s is wrapped for. The drafts do not say what a
// KeyLink leads to. It may be a group's name, or a collection that holds the key.
func (o *Opener) followLink(ctx context.Context, s *security) (key *keys.PrivateKey, err error) {
	if o.keys.Fetch == nil {
		return nil, o.errNoIdentity(s)
	}
	manager, isGroup := s.manager()
	if key, err = o.membersCopy(ctx, s, manager); !errors.Is(err, flic.ErrDecrypt) || isGroup && s.scheme != oaep {
		return key, err
	}
	content, fetchErr := o.keys.Fetch(ctx, s.link.Name, manager)
	absent := errors.Is(fetchErr, flic.ErrNotFound)
	switch {
	case absent && isGroup:
		return nil, err
	case absent:
		return nil, o.errNoIdentity(s)
	case fetchErr != nil:
		return nil, fmt.Errorf("%s, which cannot be had there: %w", o.encryptedFor(s), fetchErr)
	}
	if key, err = keys.ParsePrivate(content, nil); err != nil || !s.isFor(key) {
		return nil, fail.GiveIdentity.For(fail.Decrypt("%s, and what is published there is not that private key", o.encryptedFor(s)))
	}
	return key, nil
}

// membersCopy fetches the private key of the group that s is wrapped for, as the
// first identity that is a member.
func (o *Opener) membersCopy(ctx context.Context, s *security, manager flic.Hash) (*keys.PrivateKey, error) {
	group := o.encryptedFor(s)
	last := fail.GiveIdentity.For(fail.Decrypt("%s, and no member's private key is at hand", group))
	for _, identity := range o.keys.Identities {
		id := identity.Public().ID()
		member, err := rsaPrivate(identity)
		if err != nil {
			last = fail.GiveIdentity.For(fail.Decrypt("%s, and %s cannot be a member: %v", group, id, err))
			continue
		}
		if err := o.checkScope(identity); err != nil {
			last = fail.Decrypt("%s, and the key %s %v", group, id, err)
			continue
		}
		content, err := o.keys.Fetch(ctx, MemberName(o.wire, s.link.Name, s.recipient.Key(), id), manager)
		if errors.Is(err, flic.ErrNotFound) {
			last = fail.GiveIdentity.For(fail.Decrypt("%s, and no copy of it is found for %s, which the group's manager can add or renew", group, id))
			continue
		} else if err != nil {
			return nil, fmt.Errorf("%s, whose copy for %s cannot be had: %w", group, id, err)
		}
		key, err := o.unwrapGroupKey(content, member)
		if err == nil && !s.isFor(key) {
			err = errors.New("it holds another key")
		}
		if err == nil {
			return key, nil
		}
		last = fail.Decrypt("%s, whose copy for %s does not open: %v; have the group's manager add this member again", group, id, err)
	}
	return nil, last
}
