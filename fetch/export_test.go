package fetch

// RequestsMade returns the most Requests that Sequences have needed at once. None may be outstanding.
func (f *Fetcher) RequestsMade() int { return len(f.spareRequests) }
