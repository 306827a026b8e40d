"""What a person tells Eupnea: their checklist of symptoms, and their tags for a night."""
