"""A person, and what they tell Eupnea: their checklist, their treatments and their tags."""
