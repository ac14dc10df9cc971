package fetch

import (
	"fmt"
	"slices"
	"time"
)

// maxPatience bounds how long the first choices may be out of reach before a fallback is asked.
const maxPatience = 5 * time.Second

// A source of Options.Via is a first choice. One of Options.Fallback is held in reserve: it is
// not even dialled until the first choices have failed, either altogether or for one request.

// patience is long enough for a daemon to restart, and leaves most of the timeout to a fallback.
func (f *Fetcher) patience() time.Duration { return min(f.timeout/3, maxPatience) }

// reviewFallbacks puts the fallbacks to use for as long as every first choice has failed.
func (f *Fetcher) reviewFallbacks(now time.Duration) {
	if len(f.fallbacks) == 0 {
		return
	}
	stillHopeful := func(s *source) bool { return !f.hasFailed(s, now) }
	inReserve := slices.ContainsFunc(f.firstChoices(), stillHopeful)
	for _, s := range f.fallbacks {
		s.inReserve = inReserve
		if !inReserve {
			signal(s.conn.needed)
		}
		if s.packets > 0 && !s.announced && f.warn != nil {
			s.announced = true
			f.warnings = append(f.warnings, fmt.Errorf("using the fallback %s, since no other source delivers", s.conn.uri))
		}
	}
}

func (f *Fetcher) firstChoices() []*source { return f.sources[:len(f.sources)-len(f.fallbacks)] }

// hasFailed reports whether a first choice answers to no purpose, or has been silent for too long.
func (f *Fetcher) hasFailed(s *source, now time.Duration) bool {
	switch {
	case s.good():
		return false
	case s.status.final, s.excluded == lacking, s.excluded == failing, s.excluded == lying:
		return true
	}
	silence := f.waited - s.spokeAt
	return f.isDue(now+f.patience()-silence, now)
}

// considerFallback lets r go to the fallbacks if no first choice has it, though they may be
// serving other requests well.
func (f *Fetcher) considerFallback(r *Request, now time.Duration) {
	if len(f.fallbacks) == 0 || r.fallsBack || r.Source != "" {
		return
	}
	for _, s := range f.firstChoices() {
		a := &r.attempts[s.id]
		denied := a.reason != 0 || a.wrongs > 1 || a.rejections > 0
		ignored := a.sends > 0 && now-a.first > f.patience()
		if !denied && !ignored && !f.hasFailed(s, now) {
			return
		}
	}
	r.fallsBack = true
	for _, s := range f.fallbacks {
		signal(s.conn.needed)
	}
}

// mayAsk reports whether r may be sent to s at present.
func (r *Request) mayAsk(s *source) bool {
	return r.allows(s) && (!s.inReserve || r.fallsBack || r.Source != "")
}
