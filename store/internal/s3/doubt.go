package s3

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/base64"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/flic-icn/flic/store/internal/backend"
)

// A [backend.Doubt] is recorded as an empty object, its marker, whose key names the change and
// the file. See "Late requests" in docs/store-format.md.
const (
	markerPrefix = backend.UnfinishedDir + "/doubt."
	// doubtLifetime is how long a request can be on its way and still be accepted. S3 refuses
	// a signature that is 15 minutes old, and the signer's clock may be as much ahead.
	doubtLifetime = 30 * time.Minute
)

func newMarker(d backend.Doubt) string {
	return markerPrefix + string(d.Change) + "." + base64.RawURLEncoding.EncodeToString([]byte(d.Name)) + "." + rand.Text()
}

func parseMarker(key string) (d backend.Doubt, ok bool) {
	rest, ok := strings.CutPrefix(key, markerPrefix)
	fields := strings.Split(rest, ".")
	if !ok || len(fields) != 3 {
		return d, false
	}
	name, err := base64.RawURLEncoding.DecodeString(fields[1])
	return backend.Doubt{Change: backend.Change(fields[0]), Name: string(name)}, err == nil
}

// Doubts implements [backend.Backend]. It lists the markers once each time that the lock is held.
func (b *Bucket) Doubts(ctx context.Context) (backend.Doubts, error) {
	m := b.memoryOf(ctx)
	if m == nil {
		return nil, nil
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if !m.listed {
		recorded, err := b.listDoubts(ctx)
		if err != nil {
			return nil, err
		}
		m.doubts, m.listed = append(m.doubts, recorded...), true
	}
	return slices.Clone(m.doubts), nil
}

// listDoubts also deletes the markers that have lapsed.
func (b *Bucket) listDoubts(ctx context.Context) (doubts backend.Doubts, _ error) {
	for object, err := range b.objects(ctx, backend.UnfinishedDir) {
		if err != nil {
			return nil, err
		}
		d, isMarker := parseMarker(object.Key)
		d.Wait = doubtLifetime - b.transport.age(object.LastModified)
		if isMarker && d.Wait > 0 {
			doubts = append(doubts, d)
		} else if isMarker {
			_ = b.remove(ctx, object.Key) // else the next listing does
		}
	}
	return doubts, nil
}

// usesMarkers reports whether doubts about a file are recorded. Only the holder of the lock does that.
func (b *Bucket) usesMarkers(ctx context.Context, name string) bool {
	top, _, _ := strings.Cut(name, "/")
	return b.memoryOf(ctx) != nil && top != backend.UnfinishedDir && !slices.Contains(b.unmarked, top)
}

// markAhead runs a change that could do harm if it came late. It writes the marker first,
// so that it is there even if this process dies or is cut off.
func (b *Bucket) markAhead(ctx context.Context, d backend.Doubt, change func(context.Context) error) error {
	marker := newMarker(d)
	if _, err := b.putString(ctx, marker, always, ""); err != nil {
		return err
	}
	answered, err := trackAnswers(ctx, change)
	if !answered {
		_ = b.mark(ctx, d, marker) // again, so that its age counts from the last try
		return err
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), checkTimeout)
	defer cancel()
	_ = b.remove(ctx, marker) // else it lapses
	return err
}

// markAfter runs the creation of a file, and writes a marker only if that is left in doubt.
// Should it not get so far, the lock lapses, which tells the next holder to write one.
func (b *Bucket) markAfter(ctx context.Context, name string, create func(context.Context) error) error {
	answered, err := trackAnswers(ctx, create)
	if answered {
		return err
	}
	d := backend.Doubt{Change: backend.Creation, Name: name}
	return cmp.Or(err, b.mark(ctx, d, newMarker(d)))
}

// mark records a doubt, even if ctx has ended. It needs the lock.
func (b *Bucket) mark(ctx context.Context, d backend.Doubt, marker string) error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), checkTimeout)
	defer cancel()
	_, err := b.putString(ctx, marker, always, "")
	m := b.memoryOf(ctx)
	if err != nil {
		m.mustLapse.Store(true)
	}
	d.Wait = doubtLifetime
	m.addDoubt(d)
	return err
}

// trackAnswers runs change, and reports whether each of its tries had an answer.
func trackAnswers(ctx context.Context, change func(context.Context) error) (answered bool, err error) {
	unanswered := new(atomic.Bool)
	err = change(context.WithValue(ctx, unansweredKey{}, unanswered))
	return !unanswered.Load(), err
}

// unansweredKey holds a flag in the context of a request. The transport sets it if a try
// leaves it unknown whether the server has changed anything.
type unansweredKey struct{}
