"""The inner loop: bounds on a roster's second stage, over its absences."""
