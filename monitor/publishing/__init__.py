"""The field computer's side: files go to a broker."""
