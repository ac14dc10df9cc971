package fetch

import (
	"errors"
	"fmt"
	"net"
	"strings"
	"syscall"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/errno"
	"github.com/flic-icn/flic/internal/base/fail"
)

const (
	// maxSameRejections is how often in a row the caller may reject the same packet
	// from one source, and maxRejections how often any.
	maxSameRejections, maxRejections = 4, 14
	// maxSameWrongs is how often in a row a source may send the same wrong packet.
	// Damage on the way would differ from one copy to the next.
	maxSameWrongs = 6

	// How long after its first refusal a Probe fails: if every source says that
	// it has no route, if every source refuses, and if the rest say nothing.
	noRouteGrace = 150 * time.Millisecond
	refusalGrace = time.Second
	absenceGrace = 3 * time.Second
)

// hopeless reports whether there is no point in waiting for the timeout.
func (f *Fetcher) hopeless(r *Request, now time.Duration) bool {
	var grace time.Duration
	for _, s := range f.sources {
		a := &r.attempts[s.id]
		switch {
		case !r.allows(s), s.status.final, a.discountAnswers(), a.sameWrongs >= maxSameWrongs:
			// Nothing is to be had from this source.
		case r.Probe && r.Source != "" && s.status.err != nil:
			// The one source that may be asked cannot be reached.
		case !r.Probe || r.refusedAt == 0:
			return false
		case a.reason == icn.NoRoute && a.refusals >= 2*r.choices():
			grace = max(grace, noRouteGrace)
		case a.reason != 0 && a.refusals >= r.choices():
			grace = max(grace, refusalGrace)
		case s.excluded == unreachable || s.excluded == silent:
			grace = absenceGrace
		default:
			return false
		}
	}
	return now-r.refusedAt >= grace && f.unusable() == nil
}

// margin is kept back from the timeout, so that a whole command ends within it.
func (f *Fetcher) margin() time.Duration { return min(f.timeout/50, 50*time.Millisecond) }

// quietSince returns when the timeout of r began. Once it has been sent, answers to other
// clients do not put that off, or a busy one would keep it waiting for ever.
func (f *Fetcher) quietSince(r *Request) time.Duration {
	if r.sends == 0 {
		return max(r.started, f.progress)
	}
	return max(r.started, r.client.progress)
}

// expire fails what c has waited too long for.
func (f *Fetcher) expire(c *client, now time.Duration) {
	overdue := func(since time.Duration) bool { return f.isDue(now+since+f.timeout-f.margin()-f.waited, now) }
	for q := c.nextUnsent(); q != nil && overdue(max(q.started, f.progress)); q = c.nextUnsent() {
		f.enqueue(f.nextRequest(q)) // only a Request can fail
	}
	var err error
	var source string
	for r := c.outstanding.first(); r != nil && overdue(f.quietSince(r)); r = c.outstanding.first() {
		// One that was never sent fails for the same reason as the one that it waited behind.
		if r.sends > 0 || err == nil || r.Source != source {
			err, source = f.explain(r), r.Source
		}
		f.giveUp(r, err)
	}
}

// unusable returns an error if no source can ever be dialled.
func (f *Fetcher) unusable() error {
	for _, s := range f.sources {
		if !s.status.final {
			return nil
		}
	}
	var errs []error
	for _, s := range f.sources {
		errs = append(errs, s.status.err)
	}
	return errors.Join(errs...)
}

// describe names the packet that r asks for.
func (f *Fetcher) describe(r *Request) string {
	switch {
	case r.Label != "":
		return r.Label
	case len(r.Name) == 0:
		return "packet " + r.Digest.String()
	case r.Digest.IsZero() || r.Unique:
		return f.wire.FormatName(r.Name)
	}
	return fmt.Sprintf("packet %v of %s", r.Digest, f.wire.FormatName(r.Name))
}

// explain returns the error with which r fails: what each source did, and what
// to do about it.
func (f *Fetcher) explain(r *Request) error {
	var stories, rejected []string
	worst := absent
	for _, s := range f.sources {
		if !r.mayAsk(s) {
			continue
		}
		if r.attempts[s.id].rejections > 0 {
			rejected = append(rejected, s.conn.uri)
		}
		story, o := f.story(s, r)
		stories = append(stories, story)
		worst = max(worst, o)
	}
	if r.rejection != nil {
		return fmt.Errorf("%w (from %s)", r.rejection, strings.Join(rejected, " and "))
	}
	return worst.errorf("%s: %s", f.describe(r), strings.Join(stories, "; "))
}

// An outcome is what a source has made of a request. Among several the greatest
// counts, so a packet is absent only if every source shows that.
type outcome int

const (
	absent     outcome = iota // it is running, and has no such packet
	unanswered                // it gives no sign of life
	failed                    // it reports a failure, or refuses the connection
	wrong                     // it sends another packet
)

func (o outcome) errorf(format string, args ...any) error {
	switch o {
	case unanswered:
		return fail.NoAnswer(format, args...)
	case failed:
		return fail.SourceFailed(format, args...)
	case wrong:
		return fail.TryAnotherSource.For(fail.Verify(format, args...))
	}
	return fail.NotFound(format, args...)
}

// outcomeOf returns the outcome of a conn's error.
func outcomeOf(err error) outcome {
	netErr, ok := errors.AsType[net.Error](err)
	switch {
	case errors.Is(err, flic.ErrVerify):
		return wrong
	case ok && netErr.Timeout(), errors.Is(err, errno.HostUnreachable), errors.Is(err, flic.ErrNoAnswer):
		return unanswered
	}
	return failed
}

// unreachable returns the error of the conn, in words that name the source.
func (s *source) unreachable() error {
	err := s.status.err
	if s.status.archive != nil || strings.Contains(err.Error(), s.conn.uri) {
		return err
	}
	if cause, ok := errors.AsType[syscall.Errno](err); ok {
		err = cause // without the name of the system call
	}
	return fmt.Errorf("cannot reach %s: %w", s.conn.uri, err)
}

// story says why s has not answered r, and what that comes to.
func (f *Fetcher) story(s *source, r *Request) (story string, o outcome) {
	const smaller = "use tcp:// or quic://, or publish with smaller packets, such as 1200 bytes"
	a, uri := &r.attempts[s.id], s.conn.uri
	waited := (f.waited - f.quietSince(r) + f.margin()).Round(10 * time.Millisecond)
	reason := a.reason
	if reason == 0 && (a.refusals > a.losses || a.sends == 0) {
		reason = s.refusal
	}
	if a.reason == 0 && f.lately(s.failedAt) {
		reason = s.failure // a source that is failing may refuse only every other time
	}
	isArchive := s.status.archive != nil
	switch {
	case isArchive && s.status.err != nil:
		return s.status.err.Error(), outcomeOf(s.status.err)
	case isArchive && reason != 0:
		return uri + " does not have it, or does not let you read it; check the name and the URL, and that it was pushed there", absent
	case isArchive:
		return fmt.Sprintf("no answer from %s in %v", uri, waited), unanswered
	case a.wrongs > 1 && r.malformed != nil:
		return fmt.Sprintf("the packet from %s has the right hash but is malformed (%v); it must be published again", uri, r.malformed), wrong
	case a.wrongs > 1 && r.Digest.IsZero() && len(r.misnamed) > 0:
		return fmt.Sprintf("%s keeps sending a packet for another name, %s", uri, f.wire.FormatName(r.misnamed)), wrong
	case a.wrongs > 1 && s.status.err == nil:
		return uri + " keeps sending a packet with the wrong hash", wrong
	case s.unmatched > 1 && f.lately(s.unmatchedAt) && reason == 0:
		return uri + " keeps sending a packet with the wrong hash or name", wrong
	case s.status.final:
		return s.status.err.Error(), failed
	case s.status.err != nil:
		return s.unreachable().Error() + "; check that a server or a forwarder is running there", outcomeOf(s.status.err)
	case reason == icn.MTUTooLarge:
		return uri + " says that the packet is too large for the path; " + smaller, failed
	case reason == icn.Congested || reason == icn.NoResources:
		return fmt.Sprintf("%s refused it (%v); try again later", uri, reason), failed
	case reason != 0 && reason != icn.NoRoute && reason != icn.Duplicate:
		return fmt.Sprintf("%s reports a failure of its own (%v), so it may well have it; its log should say more", uri, reason), failed
	case reason != 0:
		return fmt.Sprintf("%s does not have it (%v); check the name, and that it is published there", uri, reason), absent
	case f.lately(s.brokenAt):
		return fmt.Sprintf("%s is answering, but no packet has come whole in %v: the path drops some fragments of each, as a short queue does; %s", uri, waited, smaller), failed
	case !s.status.up:
		return fmt.Sprintf("no connection to %s in %v; check the address, and that nothing blocks it", uri, waited), unanswered
	}
	story = fmt.Sprintf("no answer from %s in %v", uri, waited)
	if !f.alive(s) {
		o = unanswered
	}
	switch {
	case s.losesLargePackets() && f.lately(s.canaryAt):
		return story + ", though small packets get through: large packets seem to be lost on the way; " + smaller, o
	case s.losesLargePackets():
		return story + "; check the name and that the source is running; if so, large packets may be getting lost: " + smaller, o
	}
	return story + "; check the name, and that its publisher is running", o
}
