package fetchtest

import (
	"bytes"
	"context"
	"fmt"
	"slices"

	"github.com/flic-icn/flic/fetch"
)

// readAhead is how many bytes Fetch asks for beyond the first that it lacks.
const readAhead = 12 << 20

// Fetch gets and compares every packet. Like a consumer it spends round trips
// on a root and two manifests first, reads only so far ahead, and asks in runs
// with now and then a request between them.
func (c *Content) Fetch(ctx context.Context, f *fetch.Fetcher) error {
	r := reader{Content: c, route: &fetch.Route{Locators: c.route}, got: make([]bool, len(c.Packets))}
	const serial, perRun = 3, 26
	for head, next := 0, 0; head < len(c.Packets); {
		end := min(len(c.Packets), head+readAhead/c.Wire.Profile().PacketSize, next+f.Room())
		if head < serial {
			end = min(end, head+1)
		}
		for next < end {
			if place := next % (perRun + 1); place == 0 || head < serial {
				f.Start(r.request(next))
				next++
			} else {
				n := min(perRun+1-place, end-next)
				f.StartRun(r.run(next, n))
				next += n
			}
		}
		done, err := f.Wait(ctx)
		if err == nil {
			err = r.collect(done)
		}
		if err != nil {
			return err
		}
		for head < next && r.got[head] {
			head++
		}
	}
	return nil
}

// A reader is the state of one Fetch.
type reader struct {
	*Content
	route *fetch.Route
	got   []bool
	runs  []*run
	free  []*fetch.Request
}

type run struct {
	*fetch.Run
	first, taken, split int
}

func (r *reader) request(i int) (request *fetch.Request) {
	if last := len(r.free) - 1; last >= 0 {
		request, r.free = r.free[last], r.free[:last]
	} else {
		request = &fetch.Request{Route: r.route}
	}
	request.Owner = i
	r.aim(request, i)
	return request
}

func (r *reader) run(first, n int) *fetch.Run {
	next := &run{Run: r.Run(first, n), first: first}
	next.Route = r.route
	next.Split = func(i int) *fetch.Request {
		next.split++
		return r.request(first + i)
	}
	r.runs = append(r.runs, next)
	return next.Run
}

// collect compares what Wait has brought.
func (r *reader) collect(done []*fetch.Request) (err error) {
	take := func(i int, packet []byte) {
		if r.got[i] || !bytes.Equal(r.Wire.Hashed(packet), r.Wire.Hashed(r.Packets[i])) {
			err = fmt.Errorf("packet %d came back changed, or twice", i)
		}
		r.got[i] = true
	}
	for _, request := range done {
		if request.Err != nil {
			return request.Err
		}
		take(request.Owner.(int), request.Packet)
	}
	r.free = append(r.free, done...)
	r.runs = slices.DeleteFunc(r.runs, func(run *run) bool {
		for ; run.taken < len(run.Answers); run.taken++ {
			take(run.first+run.taken, run.Answers[run.taken].Packet)
		}
		return run.taken+run.split == len(run.Hashes)
	})
	return err
}
