package root

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/fetch"
)

// othersTimeout is how long the other sources have to answer once one has. It allows
// a distant one a handshake and a lost packet, and is all that a silent one costs.
const othersTimeout = 750 * time.Millisecond

// An Offer is what one source holds under a name, once it is trusted.
type Offer interface {
	// Offer returns the source's URI, the publication's stamp, and a hash that
	// tells it from others.
	Offer() (source string, stamp Stamp, id flic.Hash)
}

// Newest puts a question to the peers of the source that made the first offer,
// and returns the newest of the offers that accept makes of their answers.
func Newest[T Offer](ctx context.Context, s *Sources, q *Query, first T, question fetch.Request,
	accept func(context.Context, *fetch.Request) (T, error),
) (newest T, err error) {
	answered, _, _ := first.Offer()
	answers, silent, err := s.askOthers(ctx, answered, question)
	if err != nil {
		return newest, err
	}
	for _, uri := range silent {
		q.Warn(fmt.Errorf("%s: %s did not answer in time, and may hold a newer version", q.Label, uri))
	}
	offers := []T{first}
	for _, r := range answers {
		offer, err := accept(ctx, r)
		switch {
		case ctx.Err() != nil:
			return newest, context.Cause(ctx)
		case err != nil:
			q.Warn(fmt.Errorf("%s: passing over %s: %w", q.Label, r.From, err))
		default:
			offers = append(offers, offer)
		}
	}
	newest = slices.MaxFunc(offers, func(a, b T) int {
		_, stampA, _ := a.Offer()
		_, stampB, _ := b.Offer()
		return cmp.Compare(stampA, stampB)
	})
	for _, other := range offers {
		if err := compare(other, newest); err != nil {
			q.Warn(fmt.Errorf("%s: %w", q.Label, err))
		}
	}
	return newest, nil
}

// compare says how an offer falls short of the newest, if it does.
func compare(offer, newest Offer) error {
	source, stamp, id := offer.Offer()
	leader, latest, latestID := newest.Offer()
	switch {
	case id == latestID:
		return nil
	case stamp == 0 || stamp == latest:
		return fmt.Errorf("%s and %s hold different versions, and nothing says which is newer; taking that of %[2]s", source, leader)
	}
	return fmt.Errorf("%s is behind: it has an older version, %v, and %s has the one %v", source, stamp, leader, latest)
}

// peersOf returns the other sources that are fallbacks if this one is, and otherwise are not.
func (s *Sources) peersOf(uri string) (peers []string) {
	all := s.Stats().Sources
	isFallback := slices.ContainsFunc(all, func(source fetch.SourceStats) bool { return source.URI == uri && source.Fallback })
	for _, source := range all {
		if source.URI != uri && source.Fallback == isFallback {
			peers = append(peers, source.URI)
		}
	}
	return peers
}

// askOthers returns the answers that come in time from the peers of one source, and
// the URIs of those that neither answer, refuse nor prove unreachable.
func (s *Sources) askOthers(ctx context.Context, except string, question fetch.Request) (answers []*fetch.Request, silent []string, _ error) {
	var open []*fetch.Request
	for _, uri := range s.peersOf(except) {
		r := question
		r.Source, r.Probe, r.Urgent = uri, true, true
		open = append(open, &r)
		s.Start(&r)
	}
	// On a slow path, the others are probably no nearer than the first.
	wait := othersTimeout
	for _, source := range s.Stats().Sources {
		wait = max(wait, 4*source.RTT)
	}
	waiting, cancel := context.WithTimeout(ctx, min(wait, s.Timeout/2))
	defer cancel()
	var err error
	for len(open) > 0 {
		var r *fetch.Request
		r, err = s.waitFor(waiting, open)
		if err != nil {
			break
		}
		open = without(open, r)
		if r.Err == nil {
			answers = append(answers, r)
		}
	}
	for _, r := range open {
		s.Cancel(r)
		silent = append(silent, r.Source)
	}
	if errors.Is(err, context.DeadlineExceeded) && ctx.Err() == nil {
		err = nil
	}
	return answers, silent, err
}
