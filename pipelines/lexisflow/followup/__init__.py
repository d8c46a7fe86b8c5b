"""From typed sources to person-time: binds a study to the models in sql/."""
