package web

import (
	"math"
	"slices"

	"github.com/flic-icn/flic/fetch"
)

const (
	// maxAtOnce is how many requests are begun together, for records that lie apart.
	maxAtOnce = 6
	// maxPlanned is how many lookups are considered for that.
	maxPlanned = 1024
	// maxGap is the most that is read in vain in order to spare a request.
	maxGap = 16 << 10
	// smallLevel is the size up to which a section of manifests is read whole.
	smallLevel = 64 << 10
)

// read returns the data of r, which the first of the lookups leads to. It is valid until the next read.
func (a *archive) read(r record, lookups []fetch.Lookup) ([]byte, error) {
	t := a.transfers.covering(r)
	if t == nil {
		for _, e := range a.plan(r, lookups) {
			a.transfers.add(a.begin(e))
		}
		t = a.transfers.covering(r)
	}
	if err := t.fill(r.extent); err != nil {
		return nil, a.blame(r.bundle.Path(), err)
	}
	a.transfers.trim()
	return a.transfers.buffered(r), nil
}

// plan returns the ranges to ask for: one for first, and a few more for the records of later
// lookups that no transfer will bring.
func (a *archive) plan(first record, lookups []fetch.Lookup) []extent {
	ranges := []extent{a.rangeFor(first, &lookups[0].Position)}
	for i := 1; i < min(len(lookups), maxPlanned); i++ {
		r, known := a.signposts.find(&lookups[i].Position)
		if !known || a.transfers.willPass(r) {
			continue
		}
		near := slices.IndexFunc(ranges, func(e extent) bool { return e.bundle == r.bundle && e.from <= r.from && r.from <= e.to+maxGap })
		switch {
		case near >= 0 && r.to > ranges[near].to:
			ranges[near].to = max(r.to, a.rangeFor(r, &lookups[i].Position).to)
		case near < 0 && len(ranges) < maxAtOnce && !a.wholeFiles.Load():
			ranges = append(ranges, a.rangeFor(r, &lookups[i].Position))
		}
	}
	return ranges
}

// rangeFor guesses what will be read along with a record. A section has the data, or the
// manifests of one height, in the order of the file.
func (a *archive) rangeFor(r record, at *fetch.Position) extent {
	whole := extent{r.bundle, 0, r.bundle.RecordsSize()}
	isMostlyWanted := whole.size() <= min(maxBuffer, a.maxRange()) && whole.size()/2 <= at.Ahead+maxGap
	if a.wholeFiles.Load() || isMostlyWanted {
		return whole
	}
	if r.isManifest && r.section.size() <= smallLevel {
		return r.section
	}
	var more float64
	if at.Ahead > 0 && at.Size > 0 && !a.transfers.hasPassed(r) {
		// The records that follow stand for as much data, byte for byte, as this one.
		more = float64(at.Ahead) * float64(r.size()) / float64(at.Size)
		more += more/16 + float64(r.size())
	} else {
		// The longer a reader has gone straight on, the longer it is likely to.
		more = 3 * float64(a.transfers.streakBefore(r))
	}
	return extent{r.bundle, r.from, r.to + int64(min(more, float64(min(r.section.to-r.to, a.maxRange()))))}
}

// maxRange returns how far a request may reach past the records that the fetcher has asked
// for. A host sends a range as fast as it can, and buffers on the way hold megabytes, so
// a limit on the rate holds only if the ranges are short.
func (a *archive) maxRange() int64 {
	if a.maxRate == 0 {
		return math.MaxInt64
	}
	return max(a.maxRate/4, maxGap)
}

func (e extent) size() int64 { return e.to - e.from }

func (e extent) contains(other extent) bool {
	return e.bundle == other.bundle && e.from <= other.from && other.to <= e.to
}
