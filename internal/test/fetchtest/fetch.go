package fetchtest

import (
	"bytes"
	"context"
	"fmt"

	"github.com/flic-icn/flic/fetch"
)

// readAhead is how many bytes Fetch asks for beyond the first that it lacks.
const readAhead = 12 << 20

// Fetch gets and compares every packet, with a Client of its own. Like a walk it spends round
// trips on a root and two manifests first, reads only so far ahead, and asks in sequences
// with now and then a single packet between them.
func (c *Content) Fetch(ctx context.Context, f *fetch.Fetcher) error {
	return c.FetchPart(ctx, f, 0, len(c.Packets))
}

// FetchPart is Fetch for the packets from first up to limit.
func (c *Content) FetchPart(ctx context.Context, f *fetch.Fetcher, first, limit int) error {
	const serial, period = 3, 27
	client := f.NewClient(fetch.ClientOptions{Prompt: true})
	route := &fetch.Route{Locators: c.route}
	var open []*fetch.Sequence
	defer func() {
		for _, q := range open {
			client.Drop(q)
		}
		client.Pause()
	}()
	for head, next := first, first; head < limit; {
		room, _ := client.Room()
		end := min(limit, head+readAhead/c.Wire.Profile().PacketSize, max(head+1, next+room))
		if head < first+serial {
			end = head + 1
		}
		for next < end {
			n := min(period-next%period, end-next)
			if next%period == 0 {
				n = 1
			}
			q := c.Sequence(next, n)
			q.Route = route
			client.Ask(q)
			open = append(open, q)
			next += n
		}
		answered, err := client.Wait(ctx)
		if err != nil {
			return err
		}
		for _, q := range answered {
			if err := c.Check(q); err != nil {
				return err
			}
		}
		for len(open) > 0 {
			q := open[0]
			head = q.Owner.(int) + q.Used
			if q.Used < len(q.Digests) {
				break
			}
			client.Drop(q)
			open = open[1:]
		}
	}
	return nil
}

// Check compares and uses the new answers of a Sequence of c's.
func (c *Content) Check(q *fetch.Sequence) error {
	for ; q.Used < len(q.Answers); q.Used++ {
		answer, i := q.Answers[q.Used], q.Owner.(int)+q.Used
		if answer.Err != nil {
			return answer.Err
		}
		if !bytes.Equal(c.Wire.Hashed(answer.Packet), c.Wire.Hashed(c.Packets[i])) {
			return fmt.Errorf("packet %d came back changed", i)
		}
	}
	return nil
}
